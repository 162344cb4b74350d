from dataclasses import replace

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import PETSc
from tests.support.samples import rough_mesh


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"momentum_form": "transport", "momentum_advection": "gradient"}, "momentum_form: this form needs"),
        ({"linear": True, "wetting_drying": True}, "wetting_drying: the shoreline of a linear model"),
        ({"wetting_drying": "yes"}, "wetting_drying: should be true, false"),
        ({"wetting_drying": {"minimum_dept": 1}}, "did you mean 'minimum_depth'"),
        (
            {"viscosity": ["filter", {"type": "harmonic", "coefficient": "5e4 - x"}]},
            r"viscosity\[1\].coefficient: is negative at cell",
        ),
        ({"forcing": {"wind": {"x": 1}, "wind_stress": {"x": 1}}}, "either wind or wind_stress"),
        ({"forcing": {"wind": {"drag": "garrat"}}}, "did you mean 'garratt'"),
        ({"forcing": {"pressure": 1013}}, "forcing.pressure: seems to be in hPa"),
        ({"forcing": {"tidal_potential": {"constituents": ["M2"]}}}, "needs a mesh on the sphere"),
        ({"forcing": {"tidal_potential": {"constituents": ["M4"]}}}, "the potential has no M4"),
        ({"boundaries": {"west": fv.Flather(inverse_barometer=True)}}, "west.inverse_barometer: this needs"),
        ({"boundaries": {"west": {"type": "discharge"}}}, "boundaries.west.rate: this key is required"),
    ],
)
def test_bad_options_are_refused_by_their_key(options, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Simulation(fv.ShallowWater(rough_mesh(), depth=10, **options), 100, output=None)


def test_a_moving_shoreline_refuses_other_time_steppers(request):
    PETSc.Options()["ts_type"] = "rk"
    request.addfinalizer(lambda: PETSc.Options().delValue("ts_type"))
    with pytest.raises(fv.InputError, match="-ts_type"):
        fv.Simulation(fv.ShallowWater(rough_mesh(), depth=10, wetting_drying=True), 100, output=None)


@pytest.mark.validation
@pytest.mark.ranks(1, 3)
def test_the_automatic_step_follows_a_surge():
    """The water gets four times as deep, and its waves twice as fast."""
    model = fv.ShallowWater(rough_mesh(), depth=1, boundaries={"west": fv.Elevation(3, ramp="4 d")})
    simulation = fv.Simulation(model, "5 d", output=None)
    first = simulation.clock.present_step
    assert simulation.run()["warnings"] == []
    assert 0.3 * first < simulation.clock.present_step < 0.55 * first


def test_a_sliver_along_the_coast_leaves_the_automatic_step_to_the_waves():
    mesh = fv.Rectangle((0, 4e4), (0, 2e4), 8, 4, cells="triangles").build()
    mesh.y[5] += 20
    mesh = replace(mesh, cells=np.vstack([mesh.cells, [4, 6, 5]]), boundaries={"west": mesh.boundaries["west"]})
    options = {"depth": 20, "boundaries": {"west": fv.Tide({"M2": fv.Constituent(amplitude=1.0)})}}
    tidal, of_waves = (
        fv.Simulation(fv.ShallowWater(mesh, linear=linear, **options), "1 d", output=None).step_limit.seconds
        for linear in (False, True)
    )
    assert tidal > 0.8 * of_waves
