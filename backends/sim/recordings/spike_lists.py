"""Neo's list of spike trains, made quick for thousands of cells."""

from collections.abc import Sequence
from typing import Any

import neo
import numpy as np
from neo.core.spiketrainlist import SpikeTrainList

from eilab.models.core.arrays import BoolArray


class SpikeTrains(SpikeTrainList):
    """It makes its trains with one sort, where Neo's searches all spikes for each cell.

    It is pickled as Neo's own class, so that a file can be read without eilab.
    """

    @classmethod
    def of(cls, trains: Any) -> Any:
        """The same list as this class, if it still holds nothing but flat arrays."""
        if trains._items is not None or trains._spike_time_array is None:
            return trains
        made = cls()
        made.__dict__.update(vars(trains))
        return made

    def __reduce_ex__(self, protocol: Any) -> Any:
        return SpikeTrainList, (), vars(self)

    def __copy__(self) -> "SpikeTrains":
        made = type(self)()
        made.__dict__.update(vars(self), _items=self._items and list(self._items))
        return made

    def _columns(self) -> dict[str, Any]:
        count = len(self._all_channel_ids)
        named = self._annotations | {"channel_id": self._all_channel_ids}
        return {name: each if np.ndim(each) else [each] * count for name, each in named.items()}

    def _spiketrains_from_array(self) -> None:
        order = np.argsort(self._channel_id_array, kind="stable")
        ids, columns = self._channel_id_array[order], self._columns()
        ends = (np.searchsorted(ids, self._all_channel_ids, side) for side in ("left", "right"))
        whole = neo.SpikeTrain(self._spike_time_array[order], **self._spiketrain_metadata)
        whole.segment = self.segment
        self._items: Any = []
        for first, end, *values in zip(*ends, *columns.values(), strict=True):
            train: Any = np.ndarray.__getitem__(whole, slice(first, end)).copy()
            train.annotations = dict(zip(columns, values, strict=True))
            train.t_start, train.t_stop = whole.t_start.copy(), whole.t_stop.copy()
            self._items.append(train)

    def _with(self, times: Any, ids: Any, columns: dict[str, Any]) -> Any:
        channels, span = np.asarray(columns.pop("channel_id")), self._spiketrain_metadata
        return self.from_spike_time_array(times, ids, channels, units="ms", **span, **columns)

    def subset(self, chosen: BoolArray) -> Any:
        """The trains that are marked."""
        columns = {name: np.asarray(each)[chosen] for name, each in self._columns().items()}
        kept = np.isin(self._channel_id_array, columns["channel_id"])
        return self._with(self._spike_time_array[kept], self._channel_id_array[kept], columns)


def of_cells(trains: Any, numbers: set[int]) -> Any:
    """The trains of the cells that have these ids."""
    if isinstance(trains, SpikeTrains):
        return trains.subset(np.isin(trains.all_channel_ids, list(numbers)))
    return [train for train in trains if train.annotations["channel_id"] in numbers]


def chained(lists: Sequence[Any]) -> Any:
    """Several lists of trains as one."""
    lists = [each for each in lists if len(each)]
    if lists and all(isinstance(each, SpikeTrains) for each in lists):
        first, tables = lists[0], [each._columns() for each in lists]
        columns = {name: [x for table in tables for x in table[name]] for name in tables[0]}
        is_one_span = all(each._spiketrain_metadata == first._spiketrain_metadata for each in lists)
        if is_one_span and len(set(columns["channel_id"])) == len(columns["channel_id"]):
            ids, times = zip(*(each.multiplexed for each in lists), strict=True)
            magnitudes = np.concatenate([each.magnitude for each in times])
            return first._with(magnitudes, np.concatenate(ids), columns)
    return SpikeTrainList([train for each in lists for train in each])


def give_to(segment: Any, trains: Any) -> None:
    """Make a list the spike trains of a segment, without making any train that it lacks."""
    trains = trains if isinstance(trains, SpikeTrainList) else SpikeTrainList(trains)
    segment.spiketrains = trains
    trains.segment = segment
