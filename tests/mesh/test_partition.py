import gc
import weakref

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import world
from tests.support.commands import python

SQUARE = fv.Rectangle((0, 1e5), (0, 1e5), 70, 60, cells="mixed", perturbation=0.2)


def parts():
    cells = fv.distribute(SQUARE).cells
    return world.allgather(cells.index.tolist())


def test_the_partition_is_the_same_in_every_call_and_job(on_ranks):
    """The round-off of solvers follows it, so restarts could not be exact without this."""
    first = on_ranks(3, parts)
    assert on_ranks(3, parts) == first
    script = "from tests.mesh.test_partition import *\nfound = parts()\nif world.rank == 0: print(found)"
    assert python("-c", script, ranks=3).stdout.splitlines()[0] == str(first)


@pytest.mark.ranks(2)
def test_no_rank_keeps_the_whole_mesh():
    whole = SQUARE.build()
    reference, part = weakref.ref(whole), fv.distribute(whole)
    del whole
    gc.collect()
    assert reference() is None
    assert len(part.cells) < 0.6 * part.cells.total
    assert np.diff(part.dm.getChart()) < 0.6 * (part.cells.total + part.edges.total + part.vertices.total)
