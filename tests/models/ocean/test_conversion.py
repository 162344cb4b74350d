"""Each temperature and salinity is converted by what its own file says, wherever it enters."""

import gsw
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.water import GivenWater
from fvpetsc.parallel import on_first_rank, world
from fvpetsc.timestepping.clock import Clock
from tests.support import parent_oceans as parents
from tests.support.parent_oceans import LEVELS, known, plain

CLOSE = 0.002
"""Packing rounds by half of this. Even the conversion from potential temperature reaches ten times as much."""


def ocean(nx=4, x=(-39, -35), levels=LEVELS, **keys):
    return fv.Ocean(fv.Rectangle(x, (30, 34), nx, nx, geometry="sphere", cells="triangles"), levels=levels, **keys)


def written(producer, folder, *more, **attributes):
    return on_first_rank(lambda: producer(folder, *more, **attributes), world)


def expected(model):
    points = model.water.columns.points
    return np.stack(known(points.x[:, None], points.y[:, None], model.water.heights()), axis=1)


def state(model):
    return model.water.columns.layers(model.water.tracers.values)


def start(model):
    return fv.Simulation(model, 60, step=60, output=None)


@pytest.mark.parametrize(
    "producer", [parents.glorys, parents.hycom, parents.nemo, parents.nemo_with_teos10, parents.woa]
)
def test_every_producer_gives_the_same_state(tmp_path, producer):
    model = ocean(initial=producer(tmp_path))
    start(model)
    assert state(model) == pytest.approx(expected(model), abs=CLOSE)


@pytest.mark.parametrize("grid", ["cell-vertex", "a-grid", "c-grid"])
def test_sources_mix_on_every_grid_and_outrank_the_keys_for_all(tmp_path, grid):
    initial = {"temperature": parents.hycom(tmp_path)["temperature"]}
    initial["salinity"] = plain(tmp_path, parents.PREFORMED, standard_name="sea_water_preformed_salinity")
    equation = {"type": "teos10", "input_temperature": "potential", "input_salinity": "practical"}
    mesh = fv.Rectangle((-39, -36), (30, 34), 4, geometry="sphere", cells="equilateral")
    model = fv.Ocean(mesh, grid=grid, levels=LEVELS, initial=initial, equation_of_state=equation)
    assert state(model) == pytest.approx(expected(model), abs=CLOSE)
    reason = model.choices.made["model.believe_files"].reason
    assert reason == "initial.temperature is in-situ, initial.salinity is preformed"


@pytest.mark.validation
@pytest.mark.ranks(1, 2, 3)
def test_a_nested_run_needs_no_key_about_kinds(tmp_path):
    """All its sources hold the same ocean, so however hard they pull, the water stays as it is."""
    atlas, reanalysis = written(parents.woa, tmp_path), written(parents.glorys, tmp_path)
    fv.Simulation(ocean(initial=atlas), 1e-3, start="2001-01-01", output=tmp_path / "coarse").run()
    output = {"file": tmp_path / "coarse" / "fields.nc", "time": "2001-01-01"}
    for initial in ({"run": tmp_path / "coarse"}, {name: output | {"variable": name} for name in atlas}):
        fine = ocean(
            6,
            initial=initial,
            boundaries={"west": "flather"},
            inflow={"west": reanalysis | {"sponge": {"width": 150e3, "timescale": 0.01}}},
            forcing={"restoring": atlas | {"timescale": 0.01}, "relaxation": [atlas | {"timescale": 1}]},
        )
        fv.Simulation(fine, 1, start="2001-01-01", output=None).run()
        assert state(fine) == pytest.approx(expected(fine), abs=CLOSE)


def test_a_linear_ocean_holds_and_writes_potential_temperature_and_practical_salinity(tmp_path):
    model = ocean(equation_of_state="linear", initial=parents.nemo_with_teos10(tmp_path))
    temperature, salinity = expected(model).swapaxes(0, 1)
    assert state(model)[:, 0] == pytest.approx(gsw.pt_from_CT(salinity, temperature), abs=CLOSE)
    assert state(model)[:, 1] == pytest.approx(gsw.SP_from_SR(salinity), abs=0.02)
    fv.Simulation(model, 1e-3, output=tmp_path / "out").run()
    output = {"file": tmp_path / "out" / "fields.nc"}
    for initial in ({"run": tmp_path / "out"}, {n: output | {"variable": n} for n in ("temperature", "salinity")}):
        assert state(ocean(initial=initial)) == pytest.approx(expected(model), abs=CLOSE)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("place", ["initial", "inflow.west", "forcing.relaxation[0]"])
@pytest.mark.parametrize("name", ["temperature", "salinity"])
def test_a_file_that_does_not_say_is_refused_until_a_key_does(tmp_path, place, name):
    values, kind = (parents.IN_SITU, "in-situ") if name == "temperature" else (parents.PRACTICAL, "practical")
    field = written(plain, tmp_path, values)

    def model(field, **keys):
        given = {
            "initial": {"initial": {name: field}},
            "inflow.west": {"boundaries": {"west": "flather"}, "inflow": {"west": {name: field}}},
        }
        return ocean(**given.get(place, {"forcing": {"relaxation": [{name: field, "timescale": 9}]}}), **keys)

    with pytest.raises(fv.InputError, match=rf"does not say whether this {name} .*quantity = ") as refusal:
        start(model(field))
    assert refusal.value.key.endswith(f"{place}.{name}")
    start(model(field | {"quantity": f"{kind}-{name}"}))
    start(model(field, equation_of_state={"type": "teos10", f"input_{name}": kind}))


def test_where_the_kinds_hardly_differ_or_the_sea_is_idealised_none_is_asked_for(tmp_path):
    shallow = ocean(levels=[0, 20, 60], initial={"temperature": plain(tmp_path, np.full(parents.Z.shape, 8.0))})
    start(shallow)
    assert state(shallow)[:, 0] == pytest.approx(8)
    (path := tmp_path / "salt.csv").write_text("x,y,salt\n0,0,30\n9,0,30\n0,9,30\n9,9,30\n")
    tank = fv.Ocean(fv.Rectangle((0, 9), (0, 9), 2), levels=[0, 1, 2], initial={"salinity": {"file": path}})
    assert state(tank)[:, 1] == pytest.approx(30)


def test_the_key_quantity_outranks_the_file_and_must_fit_its_field(tmp_path):
    mislabelled = plain(tmp_path, parents.POTENTIAL, standard_name="sea_water_temperature")
    initial = parents.woa(tmp_path) | {"temperature": mislabelled | {"quantity": "potential-temperature"}}
    assert state(model := ocean(initial=initial)) == pytest.approx(expected(model), abs=CLOSE)
    with pytest.raises(fv.InputError, match=r"initial\.salinity\.quantity: this field is no temperature"):
        ocean(initial={"salinity": initial["temperature"]})


@pytest.mark.parametrize(
    ("name", "values", "attributes"),
    [
        ("temperature", parents.POTENTIAL, {"long_name": "time-averaged potential temperature"}),
        ("temperature", parents.CONSERVATIVE + 273.15, {"long_name": "Conservative temperature", "units": "K"}),
        ("salinity", parents.PRACTICAL, {"units": "PSU"}),
        ("salinity", parents.ABSOLUTE, {"units": "g kg-1"}),
    ],
)
def test_long_names_and_units_say_it_too_and_a_field_that_is_set_is_converted(tmp_path, name, values, attributes):
    model = ocean(initial=parents.woa(tmp_path))
    model.set_field(name, 9)
    model.set_field(name, plain(tmp_path, values, **attributes))
    assert state(model) == pytest.approx(expected(model), abs=CLOSE)


def test_a_thermometer_in_a_river_and_a_target_in_brackish_water_are_converted_at_their_salinity(tmp_path):
    (path := tmp_path / "river.csv").write_text("time,temperature\n0,20\n600,20\n")
    river = {"position": (-37, 32), "rate": 1, "temperature": {"file": path}}
    target = {"timescale": 1e-3, "temperature": {"file": path}}
    model = ocean(
        levels=[0, 5, 9], initial={"salinity": 7}, forcing={"point_sources": {"a": river}, "restoring": target}
    )
    brought, source = np.zeros((1, 2, 2)), model.options.forcing.point_sources["a"]
    GivenWater(model.water, source, "river", np.array([0]), Clock(1.0, 1)).put(0.0, brought)
    assert brought[0, 0] == pytest.approx(gsw.CT_from_t(0, 20, 0))
    fv.Simulation(model, 1, output=None).run()
    assert state(model)[:, 0, 0] == pytest.approx(gsw.CT_from_t(7, 20, 0), abs=CLOSE)


def test_files_that_are_not_believed_are_all_of_the_kind_of_the_keys_as_in_a_run_of_a_release(tmp_path):
    initial = {"temperature": plain(tmp_path, parents.CONSERVATIVE, "temp", standard_name="sea_water_temperature")}
    start(model := ocean(believe_files=False, initial=initial | {"salinity": plain(tmp_path, parents.ABSOLUTE)}))
    assert state(model) == pytest.approx(expected(model), abs=CLOSE)
