from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from numpy.testing import assert_array_equal

import fvpetsc as fv
from tests.support.damage import survives_damage
from tests.support.mesh_files import FOLDERS, write_files


@some.composite
def meshes(draw):
    """Rough rectangles with shuffled vertices and cells."""
    geometry, seed = draw(some.sampled_from(["plane", "sphere"])), draw(some.integers(0, 1000))
    keys = {
        "cells": draw(some.sampled_from(["quads", "triangles", "mixed"])),
        "periodic": draw(some.sampled_from(["none", "x"])),
    }
    size = draw(some.integers(4, 7)), draw(some.integers(2, 5))
    box = fv.Rectangle((177, 182), (-3, 1), *size, perturbation=0.2, seed=seed, geometry=geometry, **keys).build()
    random = np.random.default_rng(seed)
    order = random.permutation(len(box.x))
    new = np.append(np.argsort(order), -1)
    return replace(
        box,
        x=box.x[order],
        y=box.y[order],
        cells=random.permutation(new[box.cells]),
        depth=random.normal(20, 30, len(order)),
        levels=np.append(0, np.cumsum(random.random(4) + 0.1)),
        boundaries={name: new[pairs] for name, pairs in box.boundaries.items()},
        open_boundaries=tuple(draw(some.lists(some.sampled_from(list(box.boundaries)), unique=True))),
    )


@pytest.mark.parametrize("suffix", [".nc", ".msh", ".gr3"])
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(mesh=meshes())
def test_writing_and_reading_keeps_a_mesh(tmp_path_factory, suffix, mesh):
    path = tmp_path_factory.getbasetemp() / f"kept{suffix}"
    fv.write_mesh(mesh, path)
    back = fv.read_mesh(path)
    for name in ("x", "y", "cells", "depth", *["levels"] * (suffix != ".gr3")):
        assert_array_equal(getattr(back, name), getattr(mesh, name))
    assert (back.surface, set(back.open_boundaries)) == (mesh.surface, set(mesh.open_boundaries))
    for name, pairs in mesh.boundaries.items():
        assert sorted(back.edges.find(back.boundaries[name])) == sorted(mesh.edges.find(pairs))


@pytest.mark.parametrize(("format", "name"), [(format, name) for format, files in FOLDERS.items() for name in files])
def test_a_damaged_text_file_is_read_or_gives_a_named_error(tmp_path, format, name):
    path = write_files(tmp_path, FOLDERS[format])
    survives_damage(tmp_path / name, lambda: fv.read_mesh(path, geometry="plane"))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = write_files(tmp_path, FOLDERS["gr3"])
    before = path.read_bytes()
    with pytest.raises(fv.InputError, match="zero area"):
        fv.write_mesh(fv.Mesh([0, 1, 2], [0, 0, 0], [[0, 1, 2]]), path)
    assert [other.read_bytes() for other in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(("units", "depth"), [("cm", 0.05), ("Faden", None)])
def test_the_bed_of_a_ugrid_file_is_used_only_in_a_known_length(tmp_path, units, depth):
    mesh = fv.Rectangle((0, 4e3), (0, 2e3), 4, 2).build()
    fv.write_mesh(replace(mesh, depth=np.full(len(mesh.x), 5.0)), path := tmp_path / "mesh.nc")
    with netCDF4.Dataset(path, "r+") as file:
        file["depth"].units = units
    assert fv.read_mesh(path).depth == (depth and pytest.approx(depth))
