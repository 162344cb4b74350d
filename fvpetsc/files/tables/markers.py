"""The words and numbers that stand for a missing value."""

import re
from collections.abc import Iterable

import numpy as np

from fvpetsc.arrays import Array

EMPTY = {"", "-", "--", "---", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "mm", "***"}
EMPTY |= {"ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "dry", "pr", "tst"}
"""The second set has the reasons for which USGS gives no value."""

_NINES = [99, 99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999]
_CUSTOMARY = np.array([*_NINES, 9999999, 99999999, 999999999, 32767, 32768, 88888, 8888])
_HUGE = 1e18
_DECLARATION = re.compile(
    r"(?i)(?:missing|null|no.?data|fill.?value|absent|dummy)[^\d\n]{0,40}?(-?\d+\.?\d*(?:e[-+]?\d+)?)"
)


def declared_markers(remarks: Iterable[str]) -> list[float]:
    """From comments such as "missing values are indicated by -999.000". A small positive number there is a count."""
    found = [float(parts[1]) for line in remarks if (parts := _DECLARATION.search(line[:300]))]
    return [marker for marker in found if marker < 0 or marker in _CUSTOMARY or marker > _HUGE]


def customary_markers(values: Array) -> list[float]:
    """Those of the `values` that are customary markers, and stand apart from all others.

    So -99 is a marker among water levels in metres, but not among levels in centimetres that reach -60.
    """
    is_customary = np.isin(np.abs(values), _CUSTOMARY) | (np.abs(values) > _HUGE)
    others = values[~is_customary & ~np.isnan(values)]
    found = []
    for marker in np.unique(values[is_customary]).tolist():
        # The likelier a marker is as a true value, the more other values must speak against it.
        needed = 0 if marker <= -999 or marker > 999_999 else 2 if marker < 0 or 9999 <= marker < 99_999 else 10
        if len(others) >= needed and (others * np.sign(marker) < abs(marker) / 2).all():
            found.append(marker)
    return found
