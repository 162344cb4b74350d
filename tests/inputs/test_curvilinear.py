"""Curvilinear, rotated, tripolar and projected grids, with their vectors and their levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fvpetsc as fv
from fvpetsc.inputs.fields import VectorField, as_source
from fvpetsc.inputs.quantities import VELOCITY, X_VELOCITY
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.surface import Surface
from fvpetsc.physics.coriolis import EARTH_ROTATION, coriolis_parameter
from tests.support.damage import survives_damage
from tests.support.fields import SPHERE, sampler
from tests.support.netcdf_files import lon_lat, write_netcdf
from tests.support.samples import orders

RANDOM = np.random.default_rng(0)
AT_LON, AT_LAT = RANDOM.uniform(177, 183, 300), RANDOM.uniform(48, 52, 300)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def bent(i, j):
    """A grid over the date line, for indices from -1 to 1."""
    return 180 + 6 * i - 2 * j + 0.7 * j**2, 50 + 2 * i + 5 * j + 0.5 * np.sin(2 * i)


def in_space(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def smooth(lon, lat):
    x, y, z = in_space(lon, lat)
    return np.sin(3 * x + 1) * np.cos(2 * y - 1) + z**2


def with_positions(lon, lat, **fields):
    positions = {"nav_lon": ("y x", (lon + 180) % 360 - 180, EAST), "nav_lat": ("y x", lat, NORTH)}
    return positions | {name: ("y x", *given) for name, given in fields.items()}


def bent_file(path, count, field, format="NETCDF4"):
    lon, lat = bent(*np.meshgrid(*[np.linspace(-1, 1, count)] * 2))
    indices = {name: (name, np.arange(count) + 1.0, {"axis": name.upper()}) for name in "xy"}
    return write_netcdf(
        path, indices | with_positions(lon, lat, v=(field(lon, lat), {"coordinates": "nav_lon nav_lat"})), format
    )


def test_a_linear_field_is_exact_and_a_smooth_one_of_second_order_across_the_date_line(tmp_path):
    path = bent_file(tmp_path / "a.nc", 7, lambda lon, lat: 2 * lon - 3 * lat)
    assert_allclose(sampler(path, AT_LON, AT_LAT).at(0), 2 * AT_LON - 3 * AT_LAT, rtol=1e-12)
    with pytest.raises(fv.InputError, match="lon 3.00000, lat 4.00000 lies outside the grid".replace(".", r"\.")):
        sampler(path, [3], 4)
    sampled = [sampler(bent_file(path, count, smooth), AT_LON, AT_LAT).at(0) for count in (11, 21, 41)]
    assert_allclose(orders(np.abs(sampled - smooth(AT_LON, AT_LAT)).max(axis=1)), 2, atol=0.15)


def test_index_axes_are_no_degrees(tmp_path):
    axes = {name: (name, [1.0, 2], {"axis": name.upper(), "standard_name": f"{name}_grid_index"}) for name in "xy"}
    path = write_netcdf(tmp_path / "a.nc", axes | {"v": ("y x", np.eye(2), {"coordinates": "lon_rho lat_rho"})})
    with pytest.raises(fv.InputError, match="no two horizontal axes; copy lon_rho and lat_rho"):
        sampler(path)


def tripolar(i, j):
    """North of the equator, elliptic coordinates in the polar stereographic plane, for i from 0 to 1 and j up to 1."""
    point = 0.3 * np.cosh(1.85 * (1 - j) + 2j * np.pi * i)
    return np.degrees(np.angle(point)), 90 - 2 * np.degrees(np.arctan(np.abs(point)))


def flow(lon, lat):
    """East + i north of a rotation about an axis in the equator, which is smooth over the pole."""
    return -np.sin(np.radians(lat)) * np.cos(np.radians(lon)) + 1j * np.sin(np.radians(lon))


def along(grid, i, j, di, dj):
    """The flow at grid points, along the direction in which the indices change by (di, dj)."""
    here = grid(i, j)
    direction = SPHERE.offset(*here, *grid(i + 1e-6 * di, j + 1e-6 * dj))
    return (flow(*here) * np.conj(direction) / np.abs(direction)).real


def test_the_tripolar_seam_and_the_pole_are_of_second_order_for_scalars_and_vectors(tmp_path):
    point = RANDOM.uniform(-0.2, 0.2, 400) + 1j * RANDOM.uniform(-0.03, 0.03, 400)
    point = np.append(point, [0, 0.7, 0.7 + 0.001j, -0.5j])
    lon, lat = np.degrees(np.angle(point)), 90 - 2 * np.degrees(np.arctan(np.abs(point)))
    errors = []
    for count in (16, 32, 64):
        i, j = np.meshgrid((np.arange(4 * count) + 0.5) / (4 * count), (np.arange(count) + 0.5) / count)
        path = write_netcdf(tmp_path / "a_grid_T.nc", with_positions(*tripolar(i, j), v=(smooth(*tripolar(i, j)),)))
        for name, letter, step in (("uo", "U", (1, 0)), ("vo", "V", (0, 1))):
            at = i + step[0] / (8 * count), j - step[1] / (2 * count)
            write_netcdf(
                tmp_path / f"a_grid_{letter}.nc",
                with_positions(*tripolar(*at), **{name: (along(tripolar, *at, *step),)}),
            )
        east, north = (
            sampler(tmp_path / f"a_grid_{letter}.nc", lon, lat, variable=None, wanted=VELOCITY).at(0) for letter in "UV"
        )
        scalar = sampler(path, lon, lat).at(0)
        errors.append([np.abs(scalar - smooth(lon, lat)).max(), np.abs(east + 1j * north - flow(lon, lat)).max()])
    assert (orders(np.array(errors)) > 1.75).all() and max(errors[-1]) < 0.01


def test_a_rotated_pole_needs_no_longitudes(tmp_path):
    """The grid of EURO-CORDEX, whose origin lies at 18°E 50.75°N."""
    axes = {
        f"r{name}": (f"r{name}", np.arange(-4.0, 5), {"standard_name": f"grid_{name}{end}"})
        for name, end in (("lon", "gitude"), ("lat", "itude"))
    }
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    rlon, rlat = np.meshgrid(*[np.arange(-4.0, 5)] * 2)
    path = write_netcdf(tmp_path / "a.nc", axes | {"pole": ("", 0, pole), "v": ("rlat rlon", rlat + 10 * rlon)})
    assert_allclose(sampler(path, [18, 18], [50.75, 53.25]).at(0), [0, 2.5], atol=1e-9)
    assert_allclose(sampler(path, [18 + 1 / np.cos(np.radians(50.75))], 50.75).at(0), 10, rtol=0.01)


def roms_file(path, version=2, has_terms=True, format="NETCDF4"):
    """Turned by 30°, with land in a corner. The flow is 1 m/s to the east, and the tracer is linear in space."""
    angle, s, hc = np.radians(30), np.linspace(-0.95, -0.05, 10), 20.0
    stretched, variables = -(s**2), {}
    for kind, along_xi, along_eta in (("rho", 0, 0), ("u", 1, 0), ("v", 0, 1)):
        i, j = np.meshgrid(np.arange(9 - along_xi) + along_xi / 2, np.arange(8 - along_eta) + along_eta / 2)
        point, dimensions = (i - 4 + 1j * (j - 3.5)) * np.exp(1j * angle), f"eta_{kind} xi_{kind}"
        variables |= {f"lon_{kind}": (dimensions, point.real, EAST), f"lat_{kind}": (dimensions, point.imag, NORTH)}
        if kind != "rho":
            speed = (np.cos(angle) if kind == "u" else -np.sin(angle)) * ((i > 0.6) | (j > 0.6))
            variables[kind] = (f"s_rho {dimensions}", speed + np.zeros((10, 1, 1)), {"units": "meter second-1"})
    lon, lat = variables["lon_rho"][1], variables["lat_rho"][1]
    h, zeta, mask = 200 + 20 * lon, 0.3 + 0.1 * lat, np.ones(lon.shape)
    mask[0, 0] = 0
    s3, c3 = s[:, None, None], stretched[:, None, None]
    at_rest = hc * s3 + (h - hc) * c3
    z = at_rest + zeta * (1 + at_rest / h) if version == 1 else zeta + (zeta + h) * (hc * s3 + h * c3) / (hc + h)
    terms = {
        "standard_name": f"ocean_s_coordinate_g{version}",
        "formula_terms": "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc",
    }
    variables |= {
        name: ("eta_rho xi_rho", values)
        for name, values in {"h": h, "zeta": zeta, "mask_rho": mask, "angle": angle + 0 * h}.items()
    }
    variables |= {
        "s_rho": ("s_rho", s, terms if has_terms else {}),
        "Cs_r": ("s_rho", stretched),
        "hc": ("", hc),
        "Vtransform": ("", version),
    }
    return write_netcdf(path, variables | {"temp": ("s_rho eta_rho xi_rho", mask * (20 + lon - lat + z / 10))}, format)


@pytest.mark.parametrize(("version", "has_terms"), [(1, True), (2, True), (2, False)])
def test_levels_that_follow_the_bed_have_their_depths(tmp_path, version, has_terms):
    path = roms_file(tmp_path / "a.nc", version, has_terms)
    lon, lat, z = np.array([0.3, -1.2, 2]), np.array([0.1, 1.7, -0.4]), np.array([-10.0, -55, -120])
    assert_allclose(sampler(path, lon, lat, z, variable="temp").at(0), (20 + lon - lat)[:, None] + z / 10, rtol=1e-12)
    sloping = z * np.array([[1], [0.5], [1.2]])
    assert_allclose(sampler(path, lon, lat, sloping, variable="temp").at(0), (20 + lon - lat)[:, None] + sloping / 10)


def test_roms_vectors_are_turned_and_its_land_is_filled(tmp_path):
    path, corner = roms_file(tmp_path / "a.nc"), (-3.7 - 3.2j) * np.exp(1j * np.radians(30))
    at = [0.3, corner.real], [0.1, corner.imag]
    velocity = [sampler(path, *at, variable=name, depth=30, wanted="m s-1").at(0) for name in "uv"]
    assert_allclose(velocity, [[1, 1], [0, 0]], atol=1e-12)
    assert sampler(path, *at, variable="temp", depth=5).at(0)[1] == pytest.approx(
        19.5 + corner.real - corner.imag, abs=1
    )
    path = roms_file(path, format="NETCDF3_CLASSIC")
    survives_damage(path, lambda: sampler(path, variable="temp", depth=30).at(0))


def test_wrf_has_its_times_as_text_and_its_angle_as_cosine_and_sine(tmp_path):
    lon, lat = bent(*np.meshgrid(*[np.linspace(-1, 1, 5)] * 2))
    fields = {"XLONG": lon, "XLAT": lat, "COSALPHA": 0.8 + 0 * lon, "SINALPHA": 0.6 + 0 * lon, "V10": 0 * lon}
    variables = {name: ("Time south_north west_east", [values] * 2) for name, values in fields.items()}
    variables["U10"] = ("Time south_north west_east", [0 * lon, 0 * lon + 20], {"units": "m s-1"})
    variables["Times"] = ("Time DateStrLen", np.array([list(f"2020-01-0{day}_00:00:00") for day in "13"], "S1"))
    path = write_netcdf(tmp_path / "wrfout", variables)
    wind = [
        sampler(path, [180], 50, variable=name, wanted=VELOCITY, time="2020-01-02").at(0)[0] for name in ("U10", "V10")
    ]
    assert_allclose(wind, [8, 6])


def test_components_with_unknown_names_are_paired_by_their_vector(tmp_path):
    i, j = np.meshgrid(np.arange(5.0), np.arange(5.0))
    for name, value in (("a", 3.0), ("b", 4.0)):
        write_netcdf(
            tmp_path / f"{name}.nc", with_positions(-0.1 * j + 1e-4 * i * j, 0.1 * i, **{name: (value + 0 * i,)})
        )
    given = {axis: {"file": tmp_path / f"{name}.nc", "variable": name} for axis, name in zip("xy", "ab", strict=True)}
    places = Places(SPHERE, np.array([-0.05]), np.array([0.2]))
    with pytest.raises(fv.InputError, match=r"along_grid: .* may lie along the axes"):
        VectorField(**given).of(VELOCITY).x.sampler(places, None)
    along = given["x"] | {"along_grid": True}
    turned = VectorField(x=along, y=given["y"]).of(VELOCITY).x.sampler(places, None)
    assert turned.at(0) == pytest.approx(-4, abs=0.01)
    assert as_source(given["x"] | {"along_grid": False}).of(X_VELOCITY).sampler(places, None).at(0) == 3
    assert as_source(along | {"partner": given["y"]}).of(X_VELOCITY).sampler(places, None).at(0) == turned.at(0)
    with pytest.raises(fv.InputError, match="needs the other component; name it"):
        as_source(given["x"]).of(X_VELOCITY).sampler(places, None)


def patchy_on_a_mesh(path):
    points = fv.distribute(fv.Rectangle((177, 183), (48, 52), 20, 15, geometry="sphere")).vertices
    return points.gather(initial_values(as_source({"file": path, "variable": "v"}), points, "a"))


@pytest.mark.parametrize("count", [2, 3], ids=["2ranks", "3ranks"])
def test_the_result_does_not_depend_on_the_ranks(tmp_path, on_ranks, count):
    def patchy(lon, lat):
        return np.where((RANDOM.random(lon.shape) < 0.3) & (lon < 180.5), smooth(lon, lat), np.nan)

    path = bent_file(tmp_path / "a.nc", 41, patchy)
    assert_array_equal(on_ranks(count, patchy_on_a_mesh, path), patchy_on_a_mesh(path))


UTM = Surface("plane", crs="EPSG:32631")


def test_geographic_data_serve_a_projected_mesh(tmp_path):
    pytest.importorskip("pyproj")
    lon, lat = np.array([0.0, 8]), np.array([55.0, 65])
    fields = {"v": lon + 2 * lat[:, None], "u10": np.zeros((2, 2)), "v10": np.ones((2, 2))}
    path = write_netcdf(tmp_path / "a.nc", lon_lat(lon, lat) | {name: ("j i", a) for name, a in fields.items()})
    # On the zone's meridian, 3°E, the latitude 60° lies 0.9996 of 6,654,072.8 m from the equator.
    assert_allclose(sampler(path, [5e5], 6651411.2, surface=UTM).at(0), 123, rtol=1e-7)
    at = UTM.from_geographic(np.array([6.0]), np.array([60.0]))
    x, y = (sampler(path, *at, surface=UTM, wanted=VELOCITY, variable=name).at(0)[0] for name in ("u10", "v10"))
    assert_allclose(np.arctan2(-x, y), np.arctan(np.tan(np.radians(3)) * np.sin(np.radians(60))), rtol=1e-4)
    mesh = fv.distribute(fv.Rectangle((5e5, 5e5 + 1), (6651411, 6651412), 1, 1, crs="EPSG:32631"))
    assert_allclose(coriolis_parameter(None, mesh.cells), EARTH_ROTATION * 3**0.5, rtol=1e-6)
    assert_allclose(initial_values(as_source("lat"), mesh.cells, "a"), 60, rtol=1e-6)
    with pytest.raises(fv.InputError, match=r"in degrees, but the mesh lies on the plane; mesh\.crs"):
        sampler(path, surface=Surface())


def test_a_projected_grid_serves_a_mesh_on_the_sphere(tmp_path):
    pytest.importorskip("pyproj")
    axes = {"x": ("x", [0.0, 1000], {"units": "km"}), "y": ("y", [6000.0, 7000], {"units": "km"})}
    fields = {"v": [[6000.0] * 2, [7000] * 2], "x_wind": np.zeros((2, 2)), "y_wind": np.ones((2, 2))}
    variables = {
        name: ("y x", a, {"grid_mapping": "crs", "standard_name": name * (name != "v")}) for name, a in fields.items()
    }
    path = write_netcdf(tmp_path / "a.nc", axes | variables | {"crs": ("", 0, UTM.grid_mapping)})
    assert_allclose(sampler(path, [3], 60).at(0), 6651.4112, rtol=1e-7)
    convergence = np.arctan(np.tan(np.radians(3)) * np.sin(np.radians(60)))
    assert_allclose(sampler(path, [6], 60, variable="x_wind", wanted=VELOCITY).at(0), np.sin(convergence), rtol=1e-4)


def test_a_written_mesh_keeps_its_crs_and_a_wrong_one_is_refused(tmp_path):
    pytest.importorskip("pyproj")
    fv.write_mesh(fv.Rectangle((0, 1), (0, 1), 1, 1, crs="EPSG:32631").build(), tmp_path / "a.nc")
    assert fv.read_mesh(tmp_path / "a.nc").surface == UTM
    fv.write_mesh(fv.Rectangle((0, 1), (0, 1), 1, 1, geometry="sphere", crs="EPSG:4326").build(), tmp_path / "a.nc")
    assert fv.read_mesh(tmp_path / "a.nc").surface == Surface("sphere", crs="EPSG:4326")
    for crs, complaint in (("EPSG:4326", "in degrees"), ("EPSG:2263", "must be in metres"), ("UTM", "no known")):
        with pytest.raises(fv.InputError, match=f"crs: .*{complaint}"):
            fv.Rectangle((0, 1), (0, 1), 1, 1, crs=crs).build()


def test_a_rank_may_have_no_places(tmp_path):
    path = roms_file(tmp_path / "a.nc")
    for name in ("u", "temp"):
        assert sampler(path, [], [], z=[-10.0, -20], variable=name).at(0).shape == (0, 2)


def test_a_variable_may_give_the_depth_of_each_point(tmp_path):
    z = np.array([-1.0, -0.5, 0])[:, None, None] * np.array([[40, 80], [40, 80]])
    path = write_netcdf(
        tmp_path / "a.nc", lon_lat([0.0, 2], [0.0, 2]) | {"zcor": ("k j i", z), "v": ("k j i", 20 + z / 10)}
    )
    assert_allclose(sampler(path, z=[-10.0, -45, -70]).at(0), [[19, 15.5, 14]])
