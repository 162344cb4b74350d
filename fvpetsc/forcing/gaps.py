"""Finds where records are missing from a series in time."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array

_LONG, _LONG_SECONDS = 5, 3 * 3600.0
"""A gap is too long to bridge unasked if it has more than so many steps and seconds."""


class Gaps(NamedTuple):
    """For the step after each record."""

    lacks_file: Array
    lacks_records: Array
    is_long: Array


def find_gaps(steps: Array, ends_file: Array, left_out: Array) -> Gaps:
    """`steps` are seconds in the files' own calendar, and `left_out` counts the records with no value within each.

    A series with no usual step, such as the corners of a hydrograph, has no gaps but those that it marks.
    """
    single, nothing = steps / (left_out + 1), np.zeros(len(steps), dtype=bool)
    if len(steps) == 0:
        return Gaps(nothing, nothing, nothing)
    usual = float(np.quantile(single, 0.5, method="lower"))
    is_usual = np.abs(single / usual - 1) < 0.12
    is_regular = (left_out + 1)[is_usual].sum() >= 4 and is_usual.mean() > 0.6
    # Where the step changes for good, nothing is missing.
    is_new_step = (np.abs(np.roll(steps, 1) / steps - 1) < 0.12) | (np.abs(np.roll(steps, -1) / steps - 1) < 0.12)
    is_jump = is_regular & (steps > 1.5 * usual) & ~is_new_step
    within_files = single[~ends_file & ~is_jump]
    lacks_file = ends_file & (single > 1.5 * (within_files.max() if len(within_files) else steps.min()))
    is_inside = np.append(False, is_usual[:-1]) & np.append(is_usual[1:], False)
    is_long = (steps > max(_LONG * usual, _LONG_SECONDS)) & ((left_out > 0) | (is_jump & is_inside))
    return Gaps(lacks_file, is_jump | (left_out > 0), is_long)
