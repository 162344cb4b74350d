"""What all ranks read together must be what one rank reads whole."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.formats import ugrid
from fvpetsc.mesh.shared_reading import read_piece
from fvpetsc.parallel import PETSc, on_first_rank, world
from tests.support.messages import messages
from tests.support.ranks import ROOT
from tests.support.samples import rough_mesh


def shuffled(mesh):
    """With three unused vertices, every third cell clockwise, and no order in the file."""
    random = np.random.default_rng(0)
    new = random.permutation(len(mesh.x) + 3)
    x, y = (np.append(values, [0, 1, 2])[np.argsort(new)] for values in (mesh.x, mesh.y))
    cells = random.permutation(np.where(mesh.cells < 0, -1, new[mesh.cells]))
    turned = (np.arange(len(cells)) % 3 == 0) & (cells[:, -1] < 0)
    cells[turned, :3] = cells[turned, 2::-1]
    boundaries = {name: new[pairs] for name, pairs in mesh.boundaries.items()}
    return replace(mesh, x=x, y=y, cells=cells, boundaries=boundaries, open_boundaries=("west",), depth=5 + x / 1e4)


def written(mesh, path, change=None):

    def write():
        ugrid.write(mesh, path)
        if change:
            with netCDF4.Dataset(path, "r+") as file:
                change(file)

    on_first_rank(write)
    return path


def from_one_without_saying_so(file):
    for variable in [v for v in file.variables.values() if "start_index" in v.ncattrs()]:
        variable[...] = variable[...] + 1
        variable.start_index = 1
    file["face_nodes"].delncattr("start_index")


def one_quad():
    mesh = fv.Rectangle((0, 1e5), (0, 1e5), 12, 12, cells="triangles").build()
    edge = mesh.edges.cell_count.argmax()
    first, second = np.flatnonzero((mesh.edges.of_cells == edge).any(axis=1))
    corners = np.roll(mesh.cells[first], -1 - (mesh.edges.of_cells[first] == edge).argmax())
    cells = np.pad(mesh.cells, ((0, 0), (0, 1)), constant_values=-1)
    cells[first] = [*corners, *np.setdiff1d(mesh.cells[second], corners)]
    return replace(mesh, cells=np.delete(cells, second, axis=0))


SOURCES = {
    "shuffled": lambda path: fv.MeshFile(file=written(shuffled(rough_mesh().build()), path)),
    "periodic": lambda path: fv.MeshFile(file=written(rough_mesh(periodic="xy").build(), path)),
    "from one": lambda path: fv.MeshFile(file=written(rough_mesh().build(), path, from_one_without_saying_so)),
    "one quad": lambda path: fv.MeshFile(file=written(one_quad(), path)),
    "stretches": lambda path: fv.MeshFile(
        file=written(shuffled(rough_mesh().build()), path),
        boundaries={"bay": {"between": [(0, 3e4), (4e4, 0)]}, "far": {"where": "x > 7e4"}},
    ),
    "atlantic": lambda path: fv.MeshFile(file=ROOT / "examples/north_atlantic/mesh.nc"),
}


def content(mesh):
    """All that a model can see, in mesh-file order."""
    vertices, edges, cells = mesh.vertices, mesh.edges, mesh.cells
    found = {"surface": mesh.surface, "open": mesh.open_boundaries, "levels": mesh.levels, "names": [*mesh.boundaries]}
    for points in (vertices, edges, cells):
        for name in ("id", "x", "y"):
            np.testing.assert_array_equal(points.with_ghosts(getattr(points, name)), getattr(points, name))
            found[f"{points.location} {name}"] = points.gather(getattr(points, name))
    for name, chosen in mesh.boundaries.items():
        found[name] = edges.gather(np.isin(np.arange(len(edges)), chosen))
    return found | {
        "corners": cells.gather(np.where(mesh.cell_vertices < 0, -1, vertices.index[mesh.cell_vertices])),
        "sides": cells.gather(np.where(mesh.cell_edges < 0, -1, edges.index[mesh.cell_edges])),
        "ends": edges.gather(vertices.index[mesh.edge_vertices]),
        "rim": edges.gather(mesh.on_boundary),
        "area": vertices.gather(mesh.dual_area),
        "depth": None if mesh.depth is None else vertices.gather(mesh.depth),
    }


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("name", SOURCES)
def test_the_mesh_is_that_of_the_whole_reader(name, tmp_path):
    source = SOURCES[name](tmp_path / "mesh.nc")
    piece = read_piece(source, world)[0]
    assert len(piece.cell_index) == pytest.approx(piece.header.cell_count / world.size, abs=8)
    with messages() as notes:
        shared = content(fv.distribute(source))
    with messages() as notes_of_whole:
        whole = content(fv.distribute(source.build()))
    np.testing.assert_equal(shared, whole)
    assert notes == notes_of_whole


@pytest.mark.ranks(3)
@pytest.mark.parametrize("partitioner", [None, "shell"])
def test_parts_have_equal_weights_and_are_the_same_each_time(partitioner):
    source = SOURCES["atlantic"](None)
    if partitioner:
        PETSc.Options()["petscpartitioner_type"] = partitioner
    try:
        first, second = (fv.distribute(source, local_weights=lambda m: 1 + 9 * (m.shapes.y > 30)) for _ in range(2))
    finally:
        PETSc.Options().delValue("petscpartitioner_type")
    np.testing.assert_array_equal(first.cells.index, second.cells.index)
    loads = world.allgather((1 + 9 * (first.cells.y[: first.cells.owned] > 30)).sum())
    assert max(loads) < 1.03 * np.mean(loads)
    assert len(first.cells.ghosts) < 0.2 * first.cells.owned


def moved_vertex(file):
    file["node_x"][40] = file["node_x"][40] + 4e4


def doubled_cell(file):
    file["face_nodes"][0] = file["face_nodes"][70]


def node_beyond(file):
    file["face_nodes"][-1, 0] = 10**6


@pytest.mark.ranks(3)
@pytest.mark.parametrize("change", [moved_vertex, doubled_cell, node_beyond])
def test_a_fault_is_named_as_on_one_rank(change, tmp_path):
    source = fv.MeshFile(file=written(rough_mesh().build(), tmp_path / "mesh.nc", change))
    with pytest.raises(fv.InputError) as alone:
        source.build()
    with pytest.raises(fv.InputError) as together:
        fv.distribute(source)
    assert together.value.cause == alone.value.cause


@pytest.mark.ranks(2)
def test_weights_that_need_the_whole_mesh_get_it(tmp_path):
    whole = one_quad()
    source, depth = fv.MeshFile(file=written(whole, tmp_path / "mesh.nc")), np.where(whole.x < 3e4, 100.0, 10.0)
    mesh = fv.Ocean(source, levels=list(range(0, 101, 10)), depth=depth).mesh
    assert max(world.allgather(mesh.cells.owned)) > 0.7 * len(whole.cells)


@pytest.mark.ranks(2)
def test_a_file_that_cannot_be_shared_is_read_whole(tmp_path):
    source = fv.MeshFile(file=written(one_quad(), tmp_path / "mesh.nc"), periodic_x=1e5)
    with pytest.raises(fv.InputError, match="periodic sides"):
        read_piece(source, world)
    assert fv.distribute(source).vertices.total == len(source.build().x)
