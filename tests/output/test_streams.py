"""Each statistic of a stream is held to the same sum over a record of every step."""

from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.output.statistics import product_of_units
from tests.output.test_dry_ground import beach
from tests.output.test_fields import item_values
from tests.simulation.test_changing_steps import Fragile, restless, steps_of
from tests.support.marks import longer
from tests.support.prescribed import Prescribed, basin, layered, plane
from tests.support.runs import CASES, every_case, load, written

STATISTICS = "mean", "minimum", "maximum", "variance"
PAIRS = [["v", "temperature"], ["w", "temperature"], ["elevation", "flux"], ["elevation", "temperature"]]
PART = {"region": [2100, 4500, 900, 2200], "depths": [12.5, 0]}


def waves(phase, offset=0):
    return lambda x, y, t: offset + np.sin(t / 23 + x / 900 + phase) * np.cos(t / 41 + y / 700)


def sea():
    return Prescribed(
        basin(cells="triangles"),
        elevation=("cell", None, waves(0)),
        flux=("edge", None, waves(1)),
        temperature=("vertex", "layer", waves(2, 20)),
        v=("cell", "layer", waves(3)),
        w=("vertex", "interface", waves(4)),
    )


def write_streams(directory, pieces):
    """Each piece is the time up to which a job runs, and its step."""
    streams = {name: {"every": 120, "statistic": name, "xdmf": False} for name in STATISTICS}
    streams["variance"]["covariances"] = PAIRS
    streams["part"] = streams["variance"] | PART
    output = {"directory": directory, "fields": {"every": 5, "xdmf": False}, "streams": streams}
    for duration, step in pieces:
        fv.Simulation(sea(), duration, step=step, output=output, resume=True).run()


@pytest.fixture(scope="module")
def changing(tmp_path_factory):
    write_streams(directory := tmp_path_factory.mktemp("changing"), [(80, 20), (160, 10), (280, 40)])
    return directory


def over_each_interval(arrays, stream, reduce, *values):
    times, found = arrays["fields.nc", "time"], []
    for first, last in arrays[f"{stream}.nc", "time_bounds"]:
        inside = (first <= times) & (times <= last)
        halves = np.diff(times[inside]) / 2
        found.append(reduce(np.append(halves, 0) + np.append(0, halves), *(one[inside] for one in values)))
    return np.array(found)


def mean(weights, values):
    return np.average(values, axis=0, weights=weights)


def covariance(weights, first, second):
    return mean(weights, (first - mean(weights, first)) * (second - mean(weights, second)))


REDUCE = {
    "mean": mean,
    "minimum": lambda _, values: values.min(axis=0),
    "maximum": lambda _, values: values.max(axis=0),
    "variance": lambda weights, values: covariance(weights, values, values),
}


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_statistic_takes_in_every_step_by_its_length_across_resumes(changing, statistic):
    arrays = written(changing)
    assert set(np.diff(arrays["fields.nc", "time"])) == {10, 20, 40}
    assert arrays[f"{statistic}.nc", "time_bounds"].tolist() == [[0, 120], [120, 240], [240, 280]]
    for name in ("elevation", "flux", "temperature", "v", "w"):
        expected = over_each_interval(arrays, statistic, REDUCE[statistic], arrays["fields.nc", name])
        np.testing.assert_allclose(arrays[f"{statistic}.nc", name], expected, rtol=1e-12, atol=1e-14)


def test_a_covariance_lies_where_both_fields_have_water(changing):
    arrays = written(changing)
    elevation, flux, temperature, v, w = (
        arrays["fields.nc", name] for name in ("elevation", "flux", "temperature", "v", "w")
    )
    in_cells = temperature[..., arrays["fields.nc", "face_nodes"].astype(int)].mean(axis=-1)
    mesh = basin(cells="triangles").build()
    sides = np.array([np.isin(mesh.cells, ends).sum(axis=1) == 2 for ends in mesh.edges.vertices])
    pairs = {
        "v_temperature": (v, in_cells),
        "w_temperature": ((w[:, 1:] + w[:, :-1]) / 2, temperature),
        "elevation_flux": (elevation @ sides.T / sides.sum(axis=1), flux),
        "elevation_temperature": (elevation[:, None], in_cells),
    }
    for name, pair in pairs.items():
        expected = over_each_interval(arrays, "variance", covariance, *pair)
        np.testing.assert_allclose(arrays["variance.nc", f"{name}_covariance"], expected, rtol=0, atol=1e-13)


def test_a_region_at_depths_has_its_own_mesh_and_the_interpolated_fields(changing):
    arrays = written(changing)
    nodes, faces = (arrays["part.nc", f"{kind}_index"].astype(int) for kind in ("node", "face"))
    x, y = arrays["fields.nc", "node_x"], arrays["fields.nc", "node_y"]
    assert set(np.flatnonzero((abs(x - 3300) <= 1200) & (abs(y - 1550) <= 650))) < set(nodes) < set(range(len(x)))
    np.testing.assert_array_equal(arrays["part.nc", "node_x"], x[nodes])
    corners = nodes[arrays["part.nc", "face_nodes"].astype(int)]
    np.testing.assert_array_equal(corners, arrays["fields.nc", "face_nodes"][faces])
    assert arrays["part.nc", "level"].tolist() == [0, 12.5]
    # The centres of the layers lie at 5 and 20 m, and the first layer ends at 10 m.
    top, second = np.moveaxis(arrays["fields.nc", "temperature"][:, :2, nodes], 1, 0)
    expected = over_each_interval(arrays, "part", REDUCE["variance"], np.stack([top, (top + second) / 2], axis=1))
    assert 0 < np.isnan(expected[0, 1]).sum() < len(nodes)
    np.testing.assert_allclose(arrays["part.nc", "temperature"], expected, rtol=1e-12)
    whole = arrays["variance.nc", "v_temperature_covariance"][:, 0, faces]
    np.testing.assert_array_equal(arrays["part.nc", "v_temperature_covariance"][:, 0], whole)


@pytest.mark.parametrize("ranks", [2, longer(3)])
def test_streams_do_not_depend_on_the_ranks_or_the_stops(changing, tmp_path, on_ranks, ranks):
    on_ranks(ranks, write_streams, tmp_path, [(80, 20), (130, 10), (160, 10), (280, 40)])
    ours, theirs = written(tmp_path), written(changing)
    for key in (key for key in theirs if key[0] != "diagnostics.csv"):
        np.testing.assert_array_equal(ours[key], theirs[key], err_msg=str(key))


@every_case([CASES / "shallow_water_cell_vertex_coast.toml"])
def test_the_statistics_of_each_model_under_a_step_that_keeps_changing(tmp_path, case):
    field, loaded = "stream_function" if "geostrophic" in case.stem else "u", load(case, tmp_path)
    model, step = loaded.model, loaded.clock.step
    streams = {statistic: {"statistic": statistic, "variables": [field], "xdmf": False} for statistic in STATISTICS}
    streams["top"] = streams["mean"] | ({} if model.levels is None else {"depths": [0]})
    output = {"directory": tmp_path, "streams": streams}
    with restless(type(model), step, 5 * step):
        simulation = fv.Simulation(model, 12 * step, start=loaded.clock.start, output=output)
        times, records = [0.0], [model.field(field).T]
        simulation.add_callback(lambda _: (times.append(simulation.time), records.append(model.field(field).T)))
        simulation.run()
    assert np.ptp(np.diff(times)) > step / 10
    arrays = written(tmp_path) | {("fields.nc", "time"): np.array(times)}
    for statistic in STATISTICS:
        found = arrays[f"{statistic}.nc", field]
        expected = np.where(
            np.isnan(found), np.nan, over_each_interval(arrays, "top", REDUCE[statistic], np.array(records))
        )
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * np.nanmax(np.abs(expected)), err_msg=statistic)
    top = arrays["mean.nc", field] if model.levels is None else arrays["mean.nc", field][:, :1]
    np.testing.assert_array_equal(arrays["top.nc", field], top)


def test_steps_that_are_taken_back_count_in_no_statistic(tmp_path):
    """The elevation is the time."""
    streams = {name: {"every": 10_000, "statistic": name, "xdmf": False} for name in STATISTICS}
    simulation = fv.Simulation(Fragile(3), 10_000, output={"directory": tmp_path, "streams": streams})
    steps = steps_of(simulation)
    simulation.run()
    assert min(steps) <= 3 < max(steps)
    for name, expected in zip(STATISTICS, [5000, 0, 10_000, 10_000**2 / 12], strict=True):
        np.testing.assert_allclose(written(tmp_path)[f"{name}.nc", "elevation"], expected, rtol=1e-5)


def test_a_variance_keeps_its_digits_beside_a_large_mean(tmp_path):
    model = Prescribed(basin(), elevation=("cell", None, lambda x, y, t: 2**30 + np.cos(np.pi * t / 10)))
    output = {"directory": tmp_path, "streams": {"eddies": {"statistic": "variance"}}}
    fv.Simulation(model, 400, step=10, output=output).run()
    np.testing.assert_allclose(written(tmp_path)["eddies.nc", "elevation"], 1, rtol=1e-6)


def test_the_level_of_a_flat_counts_only_while_it_is_wet(tmp_path):
    streams = {name: {"statistic": name, "variables": ["elevation"]} for name in STATISTICS}
    output = {"directory": tmp_path, "fields": {"every": 900}, "streams": streams}
    fv.Simulation(beach(), 45000, step=900, output=output).run()
    arrays = written(tmp_path)
    is_wet = arrays["fields.nc", "water_depth"] > beach().dry_depth()
    assert set(np.sign(is_wet.sum(axis=0)) + is_wet.all(axis=0)) == {0, 1, 2}
    weights = np.r_[0.5, np.ones(49), 0.5][:, None] * is_wet
    for name in STATISTICS:
        columns = zip(weights.T, arrays["fields.nc", "elevation"].T, strict=True)
        expected = [REDUCE[name](w[w > 0], level[w > 0]) if w.any() else np.nan for w, level in columns]
        np.testing.assert_allclose(arrays[f"{name}.nc", "elevation"][0], expected, atol=1e-13, err_msg=name)


def test_a_surface_stream_has_no_layers_and_paraview_finds_its_places(tmp_path):
    top = {"every": 20, "variables": ["temp*"], "depths": [0], "region": PART["region"]}
    output = {"directory": tmp_path, "streams": {"top": top}}
    fv.Simulation(layered(), 40, step=10, output=output).run()
    with netCDF4.Dataset(tmp_path / "top.nc") as file:
        assert not {"layer", "interface"} & file.dimensions.keys()
        assert [name for name, v in file.variables.items() if "time" in v.dimensions] == ["time", "temperature"]
    grid = ElementTree.parse(tmp_path / "top_level.xdmf").findall("Domain/Grid/Grid")[1]
    x, y, _ = item_values(tmp_path, grid.find("Geometry/DataItem")).reshape(-1, 3).T
    temperature = item_values(tmp_path, grid.find("Attribute[@Name='temperature']/DataItem")).ravel()
    np.testing.assert_allclose(temperature, plane(x, y, 20))
    assert item_values(tmp_path, grid.find("Topology/DataItem")).max() == len(x) - 1
    fv.Simulation(layered(), 40, step=10, output=tmp_path, overwrite=True).run()
    assert not list(tmp_path.glob("*top*"))


def test_a_region_may_cross_the_date_line(tmp_path):
    model = Prescribed(fv.Rectangle((160, 200), (0, 10), 8, 2, geometry="sphere", cells="quads"))
    output = {
        "directory": tmp_path,
        "streams": {"line": {"region": [177, -177, 2, 3]}, "west": {"region": [-166, -164, 0, 1]}},
    }
    fv.Simulation(model, 10, step=10, output=output).run()
    arrays = written(tmp_path)
    assert set(arrays["west.nc", "node_x"] % 360) == {190, 195, 200}
    assert set(arrays["line.nc", "node_x"] % 360) == {175, 180, 185}


@pytest.mark.parametrize(
    ("name", "stream", "message"),
    [
        ("a", {"variables": ["temprature"]}, r"streams\.a\.variables: .* did you mean 'temperature'"),
        ("a", {"statistic": "mean", "covariances": [["u", "salt"]]}, r"streams\.a\.covariances\[0\]: 'salt'"),
        ("a", {"covariances": [["u", "v"]]}, r"streams\.a\.covariances: this needs statistic"),
        ("a", {"depths": [0, 61]}, r"streams\.a\.depths: 61 m lies below all water of the mesh"),
        ("a", {"depths": [20], "region": [0, 100, 0, 100]}, r"depths: 20 m lies below all water of the region"),
        ("a", {"depths": [-5]}, r"streams\.a\.depths\[0\]"),
        ("a", {"region": [7e3, 8e3, 0, 4e3]}, r"streams\.a\.region: .* lies in \[0, 6000, 0, 4000\]"),
        ("a", {"region": [3e3, 2e3, 0, 4e3]}, r"streams\.a\.region: .* is no region"),
        ("Maxima", {}, r"streams\.Maxima: its files would be taken for those of 'maxima'"),
        ("daily_0002", {}, "taken for those of 'daily'"),
        ("../up", {}, "a stream's name has"),
    ],
)
def test_a_stream_that_cannot_be_written_is_refused(name, stream, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Simulation(layered(), 60, output={"streams": {"daily": {}, name: stream}})


@pytest.mark.parametrize("change", [{"statistic": "maximum"}, {"depths": [0]}, {"region": PART["region"]}, None])
def test_a_resumed_run_keeps_what_its_streams_hold(tmp_path, change):
    stream = {"statistic": "mean", "xdmf": False}
    fv.Simulation(layered(), 20, step=10, output={"directory": tmp_path, "streams": {"a": stream}}).run()
    output = {"directory": tmp_path, "streams": {"a": stream | change} if change else {}}
    with pytest.raises(fv.InputError, match=rf"output\.streams\.a\.?{''.join(change or '')}: the run that is resumed"):
        fv.Simulation(layered(), 40, step=10, output=output, resume=True)


def test_units_of_products():
    pairs = [("m s-1", "degC"), ("m s-1", "m s-1"), ("1e-3", "1e-3"), ("1", "1"), ("m3 s-1", "kg m-3")]
    assert [product_of_units(*pair) for pair in pairs] == ["m s-1 K", "m2 s-2", "1e-6", "1", "s-1 kg"]
