import numpy as np
import pytest
from scipy import stats

import fvpetsc as fv
from fvpetsc.models.perturbation import Perturbation
from tests.support.marks import longer
from tests.support.runs import CASES, TIDE, load

OCEAN = CASES / "ocean_z_star.toml"


def start(seed, **initial):
    perturbation = seed and {"seed": seed, "fields": {"temperature": 0.01, "salinity": 1}}
    settings = {"initial.salinity": "30 * (x > 5e4)", "initial.perturbation": perturbation}
    model = load(OCEAN, "unused", settings | initial).model
    return model.field("temperature"), model.field("salinity")


def test_the_noise_is_gaussian_and_independent():
    noise = Perturbation(1, {"u": 2.0, "v": 2.0}).noise
    u, v = (noise(name, np.arange(5000), (2,)) for name in "uv")
    np.testing.assert_array_equal(noise("u", some := np.array([70, 3, 4, 4999, 2]), (2,)), u[some])
    assert stats.kstest(u.ravel() / 2, "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([u[1:, 0], u[:-1, 0], u[1:, 1], v[1:, 0]]) - np.eye(4)).max() < 0.05


@pytest.mark.parametrize("ranks", [1, longer(3)])
def test_a_seed_gives_one_start_on_any_ranks(on_ranks, ranks):
    (plain, _), (first, salinity), (second, _) = start(None), start(1), start(2)
    is_wet = plain != 0
    assert (first - plain)[is_wet].std() == pytest.approx(0.01, rel=0.15)
    assert (first != second)[is_wet].all() and not first[~is_wet].any()
    assert salinity.min() == 0 and salinity.max() > 31
    np.testing.assert_array_equal(on_ranks(ranks, start, 1)[0], first)


def test_a_spun_up_state_is_perturbed_once(tmp_path):
    spun_up = load(TIDE, tmp_path / "first", {"time.duration": 100})
    spun_up.run()
    noise = {"seed": 5, "fields": {"elevation": 0.01}}
    for settings in ({"initial": {"run": tmp_path / "first"}}, {"time.from_checkpoint": tmp_path / "first"}):
        model = load(TIDE, tmp_path / "second", settings | {"initial.perturbation": noise}).model
        if "initial" in settings:
            fv.Simulation(model, 100, start="2024-01-01", output=None)
        inside = ~np.isin(
            np.arange(model.mesh.vertices.total), model.mesh.vertices.index[model.mesh.boundary_vertices()]
        )
        change = model.field("elevation") - spun_up.model.field("elevation")
        expected = Perturbation(**noise).noise("elevation", np.arange(len(change)), ())
        np.testing.assert_allclose(change[inside], expected[inside], atol=1e-12)


def test_a_field_that_is_no_state_is_refused():
    with pytest.raises(fv.InputError, match=r"initial\.perturbation\.fields\.w: this is not part of the state"):
        load(OCEAN, "unused", {"initial.perturbation": {"seed": 1, "fields": {"w": 1.0}}})


@pytest.mark.parametrize(
    ("case", "name"), [("quasi_geostrophic_ivfv1", "stream_function"), ("shallow_water_c_grid", "u")]
)
def test_other_models_are_perturbed_by_the_fields_that_can_be_set(case, name):
    plain, perturbed = (
        load(CASES / f"{case}.toml", "unused", {"initial.perturbation": noise}).model.field(name)
        for noise in (None, {"seed": 1, "fields": {name: 0.01}})
    )
    assert 0.003 < (perturbed - plain).std() < 0.012
