"""Parallel tests and long tests.

`@pytest.mark.ranks(1, 2, 3)` runs a test's body on each of those rank counts. The fixture `on_ranks` calls
a module-level function on some ranks and returns the first one's result. `@pytest.mark.validation` marks a
long run, which `--validation` asks for.

A test that steps a model takes its rank counts in turn: by default each set of its parameters runs on either the
fewest or the most ranks, and the other combinations are left to `--validation`.
"""

import inspect
import os
from collections import defaultdict

import pytest

from fvpetsc.messages import claim_warnings
from tests.support.ranks import ROOT, Job

_FOLDERS_THAT_STEP = [ROOT / "tests" / name for name in ("models", "simulation", "timestepping")]
_jobs = {}


def _call(count, function, /, *arguments, **keywords):
    if count == 1:
        return function(*arguments, **keywords)
    if count in _jobs and not _jobs[count].is_sound:
        _jobs.pop(count).close()
    if count not in _jobs:
        _jobs[count] = Job(count)
    return _jobs[count].call(function, *arguments, **keywords)


@pytest.fixture
def on_ranks():
    return _call


@pytest.fixture(autouse=True)
def rank_count():
    return 1


@pytest.fixture(autouse=True)
def no_earlier_warnings():
    """A run's summary takes up the warnings that were given before it was made."""
    claim_warnings()


def pytest_addoption(parser):
    parser.addoption("--validation", action="store_true", help="run the long validation runs, and only those")
    parser.addoption("--own-cores", action="store_true", help="keep each worker and its ranks to a share of the cores")


def pytest_configure(config):
    if config.getoption("own_cores") and hasattr(config, "workerinput") and hasattr(os, "sched_setaffinity"):
        cores, worker = sorted(os.sched_getaffinity(0)), config.workerinput
        first = int(worker["workerid"].removeprefix("gw")) % len(cores)
        os.sched_setaffinity(0, cores[first :: worker["workercount"]])


def _take_rank_counts_in_turn(items):
    tests = defaultdict(lambda: defaultdict(list))
    for item in items:
        is_quick = item.get_closest_marker("ranks") and not item.get_closest_marker("validation")
        if is_quick and any(map(item.path.is_relative_to, _FOLDERS_THAT_STEP)):
            others = item.callspec.id.replace(f"{item.callspec.params['rank_count']}ranks", "")
            tests[item.path, item.originalname][others].append(item)
    for sets in tests.values():
        for number, (*fewer, most) in enumerate(sets.values()):
            ends = [most, (fewer or [most])[0]]
            # Plain alternation would tie the rank count to a parameter that has two values.
            kept = ends if len(sets) == 1 else [ends[number.bit_count() % 2]]
            for item in {*fewer, most} - {*kept}:
                item.add_marker("validation")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    _take_rank_counts_in_turn(items)
    for item in items:
        counts = getattr(item, "callspec", None) and item.callspec.params.get("rank_count", 1)
        if "on_ranks" in item.fixturenames or (counts or 1) > 1:
            item.add_marker("several_ranks")
    chosen = [bool(item.get_closest_marker("validation")) == config.getoption("validation") for item in items]
    config.hook.pytest_deselected(items=[item for item, keep in zip(items, chosen, strict=True) if not keep])
    items[:] = [item for item, keep in zip(items, chosen, strict=True) if keep]


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("ranks"):
        metafunc.parametrize("rank_count", marker.args, ids=lambda count: f"{count}ranks")


def pytest_pyfunc_call(pyfuncitem):
    if pyfuncitem.get_closest_marker("ranks"):
        given = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.function).parameters}
        _call(pyfuncitem.funcargs["rank_count"], pyfuncitem.function, **given)
        return True
    return None


def pytest_sessionfinish():
    for job in _jobs.values():
        job.close()
