import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.inputs.smooth_fields import SmoothField
from fvpetsc.mesh.surface import Surface

CASE = """
[parameters]
h = { value = 12, spread = 1 }
rise = { values = [0.5, 1] }
elevation = 4
hills = { value = 1, spread = 2, length = 3e3, seed = 5 }

[mesh]
type = "rectangle"
x = [0, 9e3]
y = [0, "1e3 * elevation"]
nx = "2 * elevation"

[model]
type = "shallow-water"
depth = "H + hills + x * 1e-4"
gravity = "h - rise"

[initial]
elevation = "rise"
tracers.dye = "depth"

[time]
duration = "1 h"
step = "elevation"

[output]
fields.variables = ["elevation"]
"""


def loaded(folder, settings=None):
    return fv.load_case(folder / "case.toml", settings)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path


def depth_of(folder):
    return loaded(folder).model.field("depth")


def test_a_parameter_stands_for_numbers_and_in_formulas_but_not_for_text(folder):
    simulation = loaded(folder)
    model, case = simulation.model, simulation.case()
    x, y = (model.mesh.vertices.gather(axis) for axis in (model.mesh.vertices.x, model.mesh.vertices.y))
    assert (case["mesh"]["nx"], y.max(), case["model"]["gravity"], case["time"]["step"]) == (8, 4e3, 11.5, 4)
    assert (case["time"]["duration"], case["output"]["fields"]["variables"]) == (3600, ["elevation"])
    assert (model.field("elevation") == 0.5).all()
    hills = SmoothField(1, 3e3, spread=2, seed=5)(Surface(), x, y)
    assert hills.std() > 0.5
    np.testing.assert_allclose(model.field("depth"), 12 + hills + x * 1e-4, rtol=1e-14)
    np.testing.assert_array_equal(model.field("dye"), model.field("depth"))


def test_a_random_field_is_the_same_on_any_number_of_ranks(folder, on_ranks):
    for ranks in (2, 3):
        np.testing.assert_array_equal(on_ranks(ranks, depth_of, folder), depth_of(folder))


@pytest.mark.validation
@pytest.mark.parametrize("surface", [Surface(), Surface("sphere"), Surface(periodic_x=4e6)])
def test_random_fields_have_their_spread_and_their_correlation(surface):
    x, y = surface.moved(np.full(3, 179.5), np.full(3, 60.0), np.array([0, -8e4, 1.6e5j]))
    draws = np.log([SmoothField(3, 8e4, True, 0.5, seed)(surface, x, y) for seed in range(400)])
    np.testing.assert_allclose(draws.mean(axis=0), np.log(3), atol=0.08)
    np.testing.assert_allclose(draws.std(axis=0), 0.5, atol=0.055)
    np.testing.assert_allclose(np.corrcoef(draws.T)[0, 1:], np.exp([-0.5, -2]), atol=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters.idle": 1}, "parameters.idle: nothing uses this"),
        ({"parameters.rectangle": 1}, "parameters.rectangle: nothing uses this"),
        ({"parameters.depth": 1}, "parameters.depth: 'depth' has a meaning of its own"),
        ({"parameters.H": 1}, "do not tell small letters from capitals"),
        ({"parameters.rise.spread": 1}, "parameters.rise.spread: scenarios take no other key"),
        ({"parameters.h": {"value": 0, "distribution": "lognormal"}}, "h.value: a lognormal parameter needs one above"),
        ({"model.gravity": "hills"}, "model.gravity: this key takes no field"),
        ({"parameters.rise": 13}, "line 17: model.gravity: should be greater than 0"),
        ({"model.depth": "hills + hh"}, "model.depth: 'hh' in 'hills + hh' is not known; did you mean 'h'?"),
        ({"model.depth": "depth + hills"}, "model.depth: this formula uses the depth of the mesh, which has none"),
    ],
)
def test_bad_parameters_are_refused_with_their_key(folder, settings, message):
    with pytest.raises(fv.InputError) as caught:
        loaded(folder, settings)
    assert message in str(caught.value)


def sloping():
    grid = fv.Rectangle((0, 8e3), (0, 4e3), 4, 2).build()
    return fv.Mesh(grid.x, grid.y, grid.cells, depth=20 + grid.x / 1e3, boundaries=grid.boundaries)


@pytest.mark.ranks(1, 2)
def test_depth_is_the_meshs_in_the_models_depth_and_the_models_elsewhere():
    sea = fv.ShallowWater(sloping(), depth="2 * depth", initial={"elevation": "depth / 100"})
    sea.set_field("u", "depth")
    np.testing.assert_allclose(
        sea.variable("elevation").owned, (0.4 + sea.mesh.vertices.x / 5e4)[: sea.mesh.vertices.owned]
    )
    np.testing.assert_allclose(sea.variable("u").owned, (40 + sea.mesh.cells.x / 500)[: sea.mesh.cells.owned])
    ocean = fv.Ocean(sloping(), depth="depth + 1", levels=[0, 10, 30], initial={"salinity": "depth"})
    salinity = ocean.variable("salinity")
    np.testing.assert_allclose(salinity.owned[:, 0], 21 + salinity.points.x[: salinity.points.owned] / 1e3)


def test_the_scale_and_offset_of_a_file_are_fields(tmp_path):
    with netCDF4.Dataset(tmp_path / "bed.nc", "w") as file:
        for axis in "xy":
            file.createDimension(axis, 2)
            file.createVariable(axis, float, axis)[:] = -1e3, 1e4
        file.createVariable("bed", float, ("y", "x")).setncatts({"positive": "up", "units": "m"})
        file["bed"][:] = -10
    given = {"file": tmp_path / "bed.nc", "scale": "1 + y / 4e3", "offset": "depth", "maximum": 44}
    model = fv.ShallowWater(mesh := sloping(), depth=given)
    np.testing.assert_allclose(model.field("depth"), np.minimum(10 + mesh.y / 400 + mesh.depth, 44))
    assert model.options.model_dump(mode="json")["depth"]["offset"] == "depth"
