import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.quality import corner_angles
from tests.support.meshes import boundary_lengths, euler_number, largest_angle, lengths, rim, same, sound

KINDS = ["quads", "triangles", "mixed", "equilateral", "unstructured", "irregular"]


def assert_fills(mesh, width, height, periodic):
    walls = {} if "x" in periodic else {"west": height, "east": height}
    walls |= {} if "y" in periodic else {"south": width, "north": width}
    assert mesh.shapes.area.sum() == pytest.approx(width * height)
    assert boundary_lengths(mesh) == pytest.approx(walls)
    assert lengths(mesh, rim(mesh)).sum() == pytest.approx(sum(walls.values()))
    assert euler_number(mesh) == (periodic == "none")


@pytest.mark.parametrize("periodic", ["none", "x", "y", "xy"])
@pytest.mark.parametrize("cells", KINDS)
def test_cells_fill_the_rectangle(cells, periodic):
    mesh = sound(fv.Rectangle((-2, 10), (1, 10), 12, cells=cells, periodic=periodic).build())
    assert_fills(mesh, 12, 9, periodic)
    for name, values, place in (
        ("west", mesh.x, -2),
        ("east", mesh.x, 10),
        ("south", mesh.y, 1),
        ("north", mesh.y, 10),
    ):
        assert values[mesh.boundaries.get(name, [])] == pytest.approx(place)
    if cells in ("equilateral", "unstructured"):
        assert largest_angle(mesh) <= 88


def test_a_mixed_mesh_has_its_triangles_in_the_west():
    mesh = fv.Rectangle((0, 8), (0, 3), 8, 3, cells="mixed", triangle_fraction=0.25).build()
    assert (mesh.triangles, mesh.quads) == (12, 18)
    assert np.array_equal(mesh.shapes.is_triangle, mesh.shapes.x < 2)


@pytest.mark.parametrize(("periodic", "count", "unequal"), [("x", 4840, 0), ("none", 4800, 60)])
def test_triangles_are_equilateral_except_at_the_side_walls(periodic, count, unequal):
    mesh = fv.Rectangle((0, 121), (0, 10 * np.sqrt(3)), 121, cells="equilateral", periodic=periodic).build()
    assert mesh.triangles == count
    assert (np.abs(corner_angles(mesh) - 60).max(axis=1) > 1e-9).sum() == unequal
    assert largest_angle(mesh) < 82


def test_rows_on_the_sphere_allow_for_the_latitude():
    mesh = fv.Rectangle((0, 2), (59.5, 60.5), 10, geometry="sphere").build()
    assert lengths(mesh) == pytest.approx(11119, rel=0.02)


@pytest.mark.parametrize("cells", ["quads", "triangles", "equilateral"])
def test_perturbation_reaches_its_bound_and_keeps_the_walls(cells):
    regular, moved = (fv.Rectangle((0, 20), (0, 20), 20, 20, cells, perturbation=p).build() for p in (0.0, 0.35))
    assert 0.34 < np.hypot(moved.x - regular.x, moved.y - regular.y).max() <= 0.35
    assert_fills(sound(moved), 20, 20, "none")


@pytest.mark.parametrize("keys", [{"cells": "unstructured"}, {"cells": "irregular"}, {"perturbation": 0.2}])
def test_the_seed_alone_decides_a_random_mesh(keys):
    first, again, other = (fv.Rectangle((0, 9), (0, 9), 9, seed=seed, **keys).build() for seed in (1, 1, 2))
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize(("factor", "band"), [(2, None), (2, 3), (3, None), (4, None), (7, 2)])
def test_a_patch_is_fine_quads_inside_a_band_of_triangles(factor, band):
    patch = {"region": [(6, 5), (10, 8)], "factor": factor, "band": band}
    mesh = sound(fv.Rectangle((0, 16), (0, 14), 16, patches=[patch]).build())
    assert_fills(mesh, 16, 14, "none")
    shapes, width = mesh.shapes, band or factor - 1
    beyond = np.maximum(np.abs(shapes.x - 8) - 2, np.abs(shapes.y - 6.5) - 1.5)
    assert np.array_equal(shapes.is_triangle, (beyond > 0) & (beyond < width))
    assert shapes.area[beyond < 0] == pytest.approx(factor**-2)
    assert shapes.area[beyond > width] == pytest.approx(1)
    assert np.nanmin(corner_angles(mesh)) > (25 if width >= factor - 1 else 10)


@pytest.mark.parametrize("cells", ["quads", "triangles"])
@pytest.mark.parametrize("periodic", ["none", "x", "xy"])
def test_patches_may_meet_walls_seams_and_each_other(periodic, cells):
    patches = [
        {"region": [(0, 0), (3, 14)], "factor": 4},
        {"region": [(2, 4), (12, 4), (12, 12)], "factor": 2},
        {"region": [(10, 5), (11, 7)], "factor": 3},
    ]
    mesh = sound(fv.Rectangle((0, 20), (0, 14), 20, cells=cells, periodic=periodic, patches=patches).build())
    assert_fills(mesh, 20, 14, periodic)
    assert (mesh.quads == 0) == (cells == "triangles")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": (1, 0)}, "x: the first limit"),
        ({"nx": 2, "periodic": "x"}, "nx: a periodic direction"),
        ({"ny": 4, "cells": "equilateral", "periodic": "y"}, "ny: a periodic direction needs at least 6"),
        ({"nx": 10**6}, "nx: this gives 1e\\+12 cells"),
        ({"ny": 5, "cells": "equilateral"}, "ny: .* even"),
        ({"geometry": "sphere", "periodic": "y"}, "periodic: latitude"),
        ({"geometry": "sphere", "y": (0, 100)}, "y: latitudes"),
        ({"triangle_fraction": 0.2}, "triangle_fraction: this applies only"),
        ({"seed": 3}, "seed: this applies only"),
        ({"cells": "irregular", "perturbation": 0.1}, "perturbation: this applies only"),
        ({"cells": "mixed", "patches": [{"region": [(0, 0), (5, 5)]}]}, "patches: these apply only"),
        ({"patches": [{"region": [(20, 20), (30, 30)]}]}, r"patches\[0\].region: it holds the centre of no quad"),
        ({"patches": [{"region": [(5, 5), (0, 0)]}]}, "region: a box is its south-western"),
        ({"patches": [{"region": [(0, 0), (5, 5), (5, 0), (0, 7)]}]}, "region: this polygon crosses itself"),
        ({"patches": [{"region": [(1, 1), (1, 1), (1, 1)]}]}, "region: this polygon .* no area"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Rectangle(**{"x": (0, 10), "y": (0, 10), "nx": 10, **keys}).build()
