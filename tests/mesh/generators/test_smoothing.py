from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

import fvpetsc as fv
from fvpetsc.mesh.generators.curved import Annulus, Disc
from fvpetsc.mesh.generators.globe import Globe
from fvpetsc.mesh.generators.smoothing import relax, smooth_mesh
from fvpetsc.mesh.generators.smoothing.triangulation import FIXED, FREE, Triangulation
from tests.support.data import public_data
from tests.support.meshes import boundary_lengths, euler_number, largest_angle, lengths, rim, same, sound


def distance_to_centroids(x, y, inner, density=lambda x: np.ones_like(x)):
    """For vertices in the unit square, by summing over the pixels nearest to each."""
    pixels = (np.indices((700, 700)).reshape(2, -1).T + 0.5) / 700
    nearest, weight = KDTree(np.column_stack([x, y])).query(pixels)[1], density(pixels[:, 0])
    mass, moment_x, moment_y = (np.bincount(nearest, weight * factor) for factor in (1, *pixels.T))
    return np.hypot(moment_x / mass - x, moment_y / mass - y)[inner]


def test_lloyd_reaches_the_centroids_of_a_varying_density():
    def size(x):
        return np.exp(0.4 * x) / 12

    mesh = fv.Rectangle((0, 1), (0, 1), 12, cells="irregular").build()
    inner = ~np.isin(np.arange(len(mesh.x)), rim(mesh))
    freedom = np.where(inner, FREE, FIXED)
    triangles = Triangulation(mesh.surface, mesh.x.copy(), mesh.y.copy(), size(mesh.x), freedom, mesh.cells.copy())
    for _ in range(150):
        triangles.size = size(triangles.x)
        relax(triangles, 1)
    x, y = triangles.x, triangles.y
    weighted = np.median(distance_to_centroids(x, y, inner, lambda x: size(x) ** -4))
    assert weighted < 0.002 / 12
    assert np.median(distance_to_centroids(x, y, inner)) > 4 * weighted


def test_a_smoothed_mesh_is_close_to_centroidal():
    rough = fv.Rectangle((0, 1), (0, 1), 16, cells="equilateral", perturbation=0.35).build()
    before, after = (
        np.median(distance_to_centroids(mesh.x, mesh.y, ~np.isin(np.arange(len(mesh.x)), rim(mesh)))) * 16
        for mesh in (rough, smooth_mesh(rough))
    )
    assert after < 0.02 < 0.1 < before


@pytest.mark.parametrize(
    "source",
    [
        fv.Rectangle((0, 12), (0, 9), 12, cells="triangles"),
        fv.Rectangle((0, 12), (0, 9), 12, cells="mixed", perturbation=0.3, periodic="x"),
        fv.Rectangle((178, 182), (70, 71), 12, cells="triangles", geometry="sphere"),
        fv.Rectangle((0, 12), (0, 9), 12, patches=[{"region": [(0, 0), (5, 5)], "factor": 3}]),
        Annulus(1, 4, 0.4, "irregular"),
        Globe(1.5e6, "quads"),
    ],
    ids=lambda source: f"{source.type}-{source.cells}",
)
def test_the_domain_and_its_names_are_kept(source):
    before = source.build()
    after = sound(smooth_mesh(before, keep_coast=True, split_quads=True))
    assert largest_angle(after) <= 88
    assert euler_number(after) == euler_number(before)
    assert after.shapes.area.sum() == pytest.approx(
        before.shapes.area.sum(), rel=5e-3 if source.type == "globe" else 1e-6
    )
    assert boundary_lengths(after) == pytest.approx(boundary_lengths(before))
    assert np.isin((before.x + 1j * before.y)[rim(before)], after.x + 1j * after.y).all()
    assert len(after.x) == pytest.approx(len(before.x), rel=0.15)


def test_grading_depths_and_levels_are_kept():
    disc = Disc(1, 0.06, "irregular").build()
    # This conformal map of the disc onto itself scales lengths by 0.75 / |1 - w / 2|².
    w = (disc.x + 1j * disc.y + 0.5) / (1 + (disc.x + 1j * disc.y) / 2)
    before = replace(disc, x=w.real, y=w.imag, depth=10 + 3 * w.real - 2 * w.imag, levels=[0, 5, 20])
    after = sound(smooth_mesh(before))
    middle = (after.x + 1j * after.y)[after.edges.vertices].mean(axis=1)
    ratio = lengths(after) / (0.06 * np.abs(1 - middle / 2) ** 2 / 0.75)
    for part in (middle.real < -0.3, middle.real > 0.8):
        assert ratio[part].mean() == pytest.approx(1, abs=0.07)
    assert after.depth == pytest.approx(10 + 3 * after.x - 2 * after.y, abs=0.02)
    assert after.levels.tolist() == [0, 5, 20]
    assert same(after, smooth_mesh(before))


def ragged_bay():
    """The northern coast is a saw, and the southern side is open."""
    mesh = fv.Rectangle((0, 14), (0, 6), 14, cells="equilateral").build()
    teeth = np.random.default_rng(1).uniform(0, 12, len(mesh.x)) * (mesh.y == 6)
    return replace(mesh, y=mesh.y + teeth, open_boundaries=("south",))


def test_a_ragged_coast_gives_way_but_an_open_boundary_does_not():
    before = ragged_bay()
    after = sound(smooth_mesh(before))
    kept = np.isin(before.x + 1j * before.y, after.x + 1j * after.y)
    assert largest_angle(after) <= 88
    assert kept[before.boundaries["south"]].all()
    assert not kept[before.boundaries["north"]].all()
    assert after.shapes.area.sum() == pytest.approx(before.shapes.area.sum(), rel=0.03)
    assert sum(map(len, after.boundaries.values())) == len(rim(after))


def test_what_cannot_be_smoothed_is_refused():
    with pytest.raises(fv.InputError, match="has 4 quads; --split-quads"):
        smooth_mesh(fv.Rectangle((0, 1), (0, 1), 2).build())
    with pytest.raises(fv.InputError, match="iterations: should be 0 or more"):
        smooth_mesh(ragged_bay(), iterations=-1)
    needle = fv.Mesh([0, 1, 0.5], [0, 0, 0.002], [[0, 1, 2]])
    with pytest.raises(fv.InputError, match="triangles stay obtuse, the first at x "):
        smooth_mesh(needle, keep_coast=True)


@pytest.mark.parametrize("name", ["north_sea/hgrid.gr3", "meshes/adcirc-shinnecock/fort.14", "meshes/fesom2-pi"])
def test_real_meshes_become_acute(name):
    before = fv.read_mesh(public_data(name), geometry="sphere")
    after = smooth_mesh(before)
    assert largest_angle(before) > 120
    assert largest_angle(after) <= 88
    assert euler_number(after) == euler_number(before)
    assert after.shapes.area.sum() == pytest.approx(before.shapes.area.sum(), rel=3e-3)
    volume, was = ((mesh.shapes.area * mesh.depth[mesh.cells].mean(axis=1)).sum() for mesh in (after, before))
    assert volume == pytest.approx(was, rel=0.01)
    assert after.shapes.size.min() > 0.5 * before.shapes.size.min()
    for boundary in before.open_boundaries:
        assert boundary_lengths(after)[boundary] == pytest.approx(boundary_lengths(before)[boundary])
