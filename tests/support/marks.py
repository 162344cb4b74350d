"""Leaves some of a test's parameters to `--validation`."""

import pytest


def longer(*values):
    """One set of parameters."""
    return pytest.param(*values, marks=pytest.mark.validation)


def by_default(quick, among):
    """Each of `among`, of which only those in `quick` are default tests."""
    assert set(quick) <= set(among)
    return [value if value in quick else longer(value) for value in among]
