"""Turning matrices, graphs and tables passed from Python into files that a run can store."""

from pathlib import Path
from typing import Any

import numpy as np

from eilab.models.core.errors import InputError
from eilab.models.files.attachments import Attachment


def attach_object(given: Any, stem: str) -> Attachment | None:
    """A file for a NumPy or SciPy matrix, a NetworkX graph or a pandas table; otherwise None.

    The objects are recognised by their methods, so their libraries need not be imported.
    """
    if isinstance(given, np.ndarray) or hasattr(given, "tocsr"):
        from eilab.models.files.matrices import matrix_bytes

        if given.dtype.kind not in "biuf" or given.ndim != 2:
            raise InputError(
                f"network.{stem} must be a matrix of real numbers, not an array of {given.dtype} "
                f"with the shape {given.shape}."
            )
        return Attachment.of(matrix_bytes(given), Path(f"{stem}.npz"))
    if hasattr(given, "is_directed") and hasattr(given, "adj"):
        from eilab.models.files.graphml import graphml_bytes

        nodes = ((name, _with_axes(known)) for name, known in given.nodes(data=True))
        content = graphml_bytes(nodes, given.edges(data=True), given.is_directed())
        return Attachment.of(content, Path(f"{stem}.graphml"))
    if hasattr(given, "to_csv"):
        unnamed = given.ndim == 2 and list(given.columns) == list(range(given.shape[1]))
        indexed = given.index.name is not None
        text = given.to_csv(header=not unnamed, index=indexed, lineterminator="\n")
        return Attachment.of(text.encode(), Path(f"{stem}.csv"))
    return None


def _with_axes(attributes: dict[str, Any]) -> dict[str, Any]:
    """A node's attributes, with NetworkX's single `pos` split into x, y and z."""
    if not isinstance(attributes.get("pos"), tuple | list | np.ndarray):
        return attributes
    others = {key: value for key, value in attributes.items() if key != "pos"}
    return dict(zip("xyz", map(float, attributes["pos"]), strict=False)) | others
