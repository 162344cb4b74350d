"""Public data that is not part of the project."""

import os
from pathlib import Path

import pytest

from tests.support.ranks import ROOT

DATA = Path(os.environ.get("FVPETSC_TEST_DATA", ROOT.parent / "shared" / "data"))


def public_data(name):
    """The path of a data file. The test is skipped where it is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"needs the public data {name}; FVPETSC_TEST_DATA names its folder")
    return DATA / name
