"""Each release has a number of its own, and the changelog tells of it."""

import re

import h5py

from fvpetsc import __version__
from tests.support.ranks import ROOT


def numbers(version):
    return tuple(map(int, version.split(".")))


def test_the_changelog_begins_with_this_version_and_counts_down():
    versions = re.findall(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert versions[0] == __version__
    assert versions == sorted(set(versions), key=numbers, reverse=True)


def test_this_version_is_later_than_those_that_wrote_the_stored_runs():
    sources = set()
    for path in ROOT.glob("tests/simulation/version_*/**/checkpoint_*.h5"):
        with h5py.File(path) as file:
            sources.add(file.attrs["source"].decode().removeprefix("fvpetsc "))
    assert max(map(numbers, sources)) < numbers(__version__)
