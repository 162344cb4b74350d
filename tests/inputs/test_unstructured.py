"""Fields from another mesh."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fvpetsc as fv
from fvpetsc.inputs.fields import as_source
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.mesh.surface import Surface
from tests.support.damage import survives_damage
from tests.support.fields import sampler, warnings_of
from tests.support.netcdf_files import write_netcdf
from tests.support.samples import orders

RANDOM = np.random.default_rng(0)
AT_LON, AT_LAT = RANDOM.uniform(178.5, 181.5, 2000), RANDOM.uniform(49.5, 52.5, 2000)


def source(count, cells="mixed"):
    return fv.Rectangle((177, 183), (48, 54), count, count, cells=cells, perturbation=0.25, geometry="sphere").build()


def ugrid_file(path, mesh, location, field, format="NETCDF4"):
    x, y = {
        "node": (mesh.x, mesh.y),
        "face": (mesh.shapes.x, mesh.shapes.y),
        "edge": (mesh.x[mesh.edges.vertices].mean(axis=1), mesh.y[mesh.edges.vertices].mean(axis=1)),
    }[location]
    topology = {"cf_role": "mesh_topology", "node_coordinates": "node_x node_y", "face_node_connectivity": "faces"}
    topology |= {"edge_node_connectivity": "edges", f"{location}_coordinates": f"{location}_x {location}_y"}
    east, north = ({"units": f"degrees_{side}" if mesh.surface.is_sphere else "m"} for side in ("east", "north"))
    variables = {
        "mesh": ("", 0, topology),
        "faces": ("face corner", mesh.cells),
        "edges": ("edge two", mesh.edges.vertices),
    }
    for name, (a, b) in {"node": (mesh.x, mesh.y), location: (x, y)}.items():
        variables |= {f"{name}_x": (name, (a + 180) % 360 - 180, east), f"{name}_y": (name, b, north)}
    return write_netcdf(path, variables | {"v": (location, field(x, y))}, format)


def smooth(lon, lat):
    return np.sin(lon / 2) * np.cos(lat / 3)


@pytest.mark.parametrize("location", ["node", "face", "edge"])
def test_a_linear_field_is_exact_and_a_smooth_one_of_second_order_across_the_date_line(tmp_path, location):
    path = ugrid_file(tmp_path / "a.nc", source(6), location, lambda lon, lat: 2 * lon - 3 * lat)
    assert_allclose(sampler(path, AT_LON, AT_LAT).at(0), 2 * AT_LON - 3 * AT_LAT, rtol=1e-12)
    sampled = [sampler(ugrid_file(path, source(n), location, smooth), AT_LON, AT_LAT).at(0) for n in (12, 24, 48)]
    assert_allclose(orders(np.linalg.norm(sampled - smooth(AT_LON, AT_LAT), axis=1)), 2, atol=0.25)


def test_a_small_cell_beside_a_wide_one_does_not_hide_it(tmp_path):
    x = np.array([0, 100, 100.1, 100.2, 100.3, 100.4, 100.5, 100.6, 100.7, 100.8])
    mesh = fv.Mesh(np.tile(x, 2), np.repeat([0, 1], 10), [[n, n + 1, n + 11, n + 10] for n in range(9)])
    path = ugrid_file(tmp_path / "a.nc", mesh, "node", lambda x, y: x)
    assert_allclose(sampler(path, [99.0], 0.5, surface=Surface()).at(0), 99)


def test_what_lies_outside_takes_the_rim_if_it_is_near(tmp_path):
    path = ugrid_file(tmp_path / "a.nc", source(60), "node", lambda lon, lat: lat)
    near, far = (sampler(path, [lon], 50.03) for lon in (176.95, 176.3))
    assert near.at(0) == pytest.approx(50.03) and warnings_of(near) == ""
    assert "does not reach lon 176.30000" in warnings_of(far)
    with pytest.raises(fv.InputError, match=r"lon 170\.00000, lat 50\.00000 lies outside the mesh"):
        sampler(path, [170], 50)


@pytest.mark.parametrize("location", ["node", "face", "edge"])
def test_a_damaged_file_is_read_or_gives_a_named_error(tmp_path, location):
    path = ugrid_file(tmp_path / "a.nc", source(2), location, smooth, "NETCDF3_CLASSIC")
    survives_damage(path, lambda: sampler(path, [180], 51).at(0))


def test_stations_in_netcdf_are_joined(tmp_path):
    for lon, lat in (([0.0, 4, 0, 4], [0.0, 0, 4, 5]), ([0.0, 3, 2], [0.0, 3, 2])):
        variables = {"lon": ("station", lon), "lat": ("station", lat), "v": ("station", np.add(lon, lat))}
        assert_allclose(sampler(write_netcdf(tmp_path / "a.nc", variables)).at(0), 2, rtol=1e-3)


def test_a_schism_property_file_serves_its_own_mesh_and_another(tmp_path):
    mesh = source(6)
    fv.write_mesh(replace(mesh, depth=mesh.y), tmp_path / "manning.gr3")
    in_metres = replace(mesh, x=1e5 * mesh.x, y=1e5 * mesh.y, geometry="plane")
    for other, expected in ((mesh, mesh.y), (in_metres, mesh.y), (source(5), source(5).y)):
        points = fv.distribute(other).vertices
        assert_allclose(
            points.gather(initial_values(as_source({"file": tmp_path / "manning.gr3"}), points, "a")), expected
        )


def on_a_mesh(path):
    points = fv.distribute(fv.Rectangle((177, 183), (48, 54), 20, 15, geometry="sphere")).cells
    return points.gather(initial_values(as_source({"file": path, "variable": "v"}), points, "a"))


@pytest.mark.parametrize("count", [2, 3], ids=["2ranks", "3ranks"])
def test_the_result_does_not_depend_on_the_ranks(tmp_path, on_ranks, count):
    path = ugrid_file(
        tmp_path / "a.nc", source(20), "face", lambda lon, lat: np.where(lon < 180, smooth(lon, lat), np.nan)
    )
    assert_array_equal(on_ranks(count, on_a_mesh, path), on_a_mesh(path))


def test_coordinates_with_no_units_are_not_degrees_if_they_are_too_large(tmp_path):
    variables = {"x": ("node", [0.0, 4e5, 0]), "y": ("node", [0.0, 0, 4e5]), "v": ("node", [0.0, 4, 8])}
    path = write_netcdf(tmp_path / "a.nc", variables)
    assert_allclose(sampler(path, [1e5], 1e5, surface=Surface()).at(0), 3)
    with pytest.raises(fv.InputError, match="is in metres, but the mesh lies on the sphere"):
        sampler(path)


def test_a_dry_bank_raises_no_sea_beside_it(tmp_path):
    mesh, bed = fv.Rectangle((0, 4), (0, 1), 4, 1, cells="quads").build(), np.array([-5, -5, 3, -2, -2.0])
    path = ugrid_file(tmp_path / "a.nc", mesh, "node", lambda x, y: np.where(x < 2, 0.5, bed[x.astype(int)]))
    with netCDF4.Dataset(path, "a") as file:
        file.renameVariable("v", "elevation")
        file.createVariable("depth", "f8", ("node",))[:], file.dry_depth = -bed[mesh.x.astype(int)], 0.02
    assert_allclose(sampler(path, [1.2, 2, 3.5], 0.5, surface=Surface(), variable="elevation").at(0), [0.5, 0.5, -2])


def test_points_all_over_the_globe_are_joined(tmp_path):
    lon, lat = np.arange(3000) * 137.508 % 360, np.degrees(np.arcsin(np.linspace(-1, 1, 3000)))
    height = ("cell", np.cos(np.radians(lat)) * np.sin(np.radians(lon)))
    path = write_netcdf(tmp_path / "a.nc", {"lon": ("cell", lon), "lat": ("cell", lat), "v": height})
    lon, lat = RANDOM.uniform(-180, 180, 500), RANDOM.uniform(-90, 90, 500)
    assert_allclose(sampler(path, lon, lat).at(0), np.cos(np.radians(lat)) * np.sin(np.radians(lon)), atol=0.01)
