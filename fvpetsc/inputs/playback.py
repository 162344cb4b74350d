"""The values of a field at any time of a run, from the records around that time."""

import logging
from functools import lru_cache
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.inputs.records import Records
from fvpetsc.inputs.source import Hole, Remark, Span
from fvpetsc.inputs.timeline import Timeline
from fvpetsc.messages import log
from fvpetsc.parallel import world


class Playback:
    """Linear between records. It does not communicate."""

    def __init__(self, name: str, records: Records, timeline: Timeline | None, scale: float, offset: float) -> None:
        self._name, self._records, self._timeline = name, records, timeline
        self._scale, self._offset = scale, offset
        # A step looks at the two records around it, and its stages may straddle a third.
        self._record = lru_cache(maxsize=3)(self._read)
        self._change = lru_cache(maxsize=2)(lambda before: self._at_record(before + 1) - self._at_record(before))
        self._at_record = lru_cache(maxsize=3)(
            lambda number: self._record(*(timeline.record(number) if timeline else (0, 0)))
        )
        self._hole, self._has_begun = Hole(), False

    def __call__(self, time: float) -> Any:
        start, change, weight = self.span(time)
        return start if weight == 0 else change * weight + start

    def span(self, time: float) -> Span:
        before, weight = self._timeline.around(time) if self._timeline else (0, 0.0)
        start = self._at_record(before)
        return Span(start, self._change(before) if weight else start, weight)

    def begin(self, time: float) -> Remark:
        """Read the first records, and return the warning of their holes. A larger hole later is told when it is met."""
        self(time)
        self._has_begun = True
        return self._hole.remark

    def _read(self, file: int, record: int) -> Array:
        values, hole = self._scale * self._records.values(file, record) + self._offset, self._records.hole
        if hole.nodes > 1.5 * self._hole.nodes or hole.distance > 1.5 * self._hole.distance:
            self._hole = Hole(max(hole.nodes, self._hole.nodes), *max(hole[1:], self._hole[1:]))
            if self._has_begun and self._timeline is not None:
                when = self._timeline.joined.text(self._records.axes[file].seconds[record])
                _warn_from_this_rank(f"at {when}, {self._name} {hole.remark.text}")
        return np.asarray(values)


def _warn_from_this_rank(text: str) -> None:
    """The logger is silent on all ranks but the first, which may not have the hole."""
    if world.rank == 0:
        log.warning(text)
    else:
        log.callHandlers(log.makeRecord(log.name, logging.WARNING, __file__, 0, text, (), None))
