"""Writing recordings to the files that PyNN's `write_data` names."""

from datetime import datetime
from pathlib import Path
from typing import Any

import neo
from pyNN.recording import get_io


def write_block(block: Any, io: Any) -> None:
    """Write a Neo Block to a file, given by name or as a Neo IO. A file of that name is replaced.

    With today's Neo, PyNN opens NIX files for reading only, and gives NWB too few annotations.
    """
    if not isinstance(io, str | Path):
        return io.write_block(block)
    if (path := Path(io)).suffix in (".nix", ".h5"):
        path.parent.mkdir(parents=True, exist_ok=True)
        with neo.io.NixIO(str(path), mode="ow") as file:
            file.write_block(block)
        return None
    if path.suffix == ".nwb":
        now = datetime.now().astimezone()
        needed = {"session_start_time": now, "identifier": path.stem, "session_description": "PyNN"}
        block.annotations = needed | block.annotations
        for segment in block.segments:
            segment.block = block
            for each in (*segment.spiketrains, *segment.analogsignals):
                each.segment = segment
    return get_io(str(io)).write_block(block)
