from dataclasses import replace

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.formats import write_mesh


def saved(path, periodic="none", **keys):
    """A rectangle in a file that does not know of any period."""
    mesh = fv.Rectangle((0, 6000), (0, 4000), 6, 4, cells="mixed", periodic=periodic, **keys).build()
    write_mesh(replace(mesh, depth=np.ones(len(mesh.x))), path / "a.gr3")
    (path / "a.gr3").write_text("untitled\n" + (path / "a.gr3").read_text().partition("\n")[2])
    return path / "a.gr3"


@pytest.mark.parametrize("periodic", ["none", "x"], ids=["doubled vertices", "cells across the seam"])
def test_a_period_closes_the_channel(tmp_path, periodic):
    mesh = fv.read_mesh(saved(tmp_path, periodic), periodic_x=6000)
    assert (len(mesh.x), (mesh.edges.cell_count == 1).sum()) == (30, 12)
    assert mesh.shapes.area.sum() == pytest.approx(24e6)
    assert "west" not in mesh.boundaries and len(mesh.boundaries["south"]) == 6


def test_two_periods_leave_no_boundary(tmp_path):
    mesh = fv.read_mesh(saved(tmp_path), periodic_x=6000, periodic_y=4000)
    assert (len(mesh.x), mesh.edges.cell_count.min(), mesh.boundaries) == (24, 2, {})


@pytest.mark.parametrize(
    ("keys", "period", "complaint"),
    [
        ({}, 6500, "periodic_x: .*no two sides lie 6500 apart"),
        ({}, 5000, "periodic_x: .*span 6000"),
        ({"perturbation": 0.3}, 6000, "periodic_x: .*no vertex matches it"),
        ({"periodic": "x"}, 9000, "periodic_x: .*does not fit"),
        ({"periodic": "x"}, None, "overlaps its neighbour.*set periodic_x"),
    ],
)
def test_a_wrong_or_missing_period_is_refused(tmp_path, keys, period, complaint):
    with pytest.raises(fv.InputError, match=complaint):
        fv.read_mesh(saved(tmp_path, **keys), periodic_x=period)
