import numpy as np
import pytest
from scipy.special import jnp_zeros

import fvpetsc as fv
from fvpetsc.models.shallow_water.dispersion import dispersion, normal_modes
from fvpetsc.results.plots.dispersion import dispersion_figure

GRIDS = {"cell-vertex": {}, **{name: {"grid": "c-grid", "scheme": name} for name in ("fe-fm", "fe-npi", "fd-cc")}}


def channel(cells, nx=10, **options):
    mesh = fv.Rectangle((0, 1e6), (0, 0.75**0.5 * 1e6), nx, nx, cells=cells, periodic="x")
    return fv.ShallowWater(mesh, **{"depth": 1000, "coriolis": "3e-4 + 1e-11 * y", "linear": True, **options})


@pytest.mark.parametrize("name", GRIDS)
def test_longest_waves_converge_to_the_exact_relation(name):
    coarse, fine = (dispersion(channel("equilateral", nx, **GRIDS[name]), 1, 1) for nx in (6, 12))
    assert [wave.kind for wave in fine] == ["kelvin", "poincare", "rossby"]
    for rough, wave in zip(coarse, fine, strict=True):
        assert wave.likeness > 0.95
        assert wave.modelled == pytest.approx(wave.exact, rel=0.08 if wave.kind == "rossby" else 0.03)
        assert abs(wave.modelled - wave.exact) < max(0.4 * abs(rough.modelled - rough.exact), 3e-3 * abs(wave.exact))


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("name", ["cell-vertex", "fe-fm"])
def test_gravest_seiche_of_a_round_basin(name):
    frequency = normal_modes(fv.ShallowWater(fv.Disc(1e3, 200), depth=10, **GRIDS[name])).frequency
    assert frequency.real[frequency.real > 1e-6][0] == pytest.approx(jnp_zeros(1, 1)[0] * 98.1**0.5 / 1e3, rel=0.01)


def test_perots_weights_let_modes_grow_over_a_rough_bed():
    def growth(weights):
        options = {"depth": "30 + 25 * sin(x / 2e4) * cos(y / 3e4)", "coriolis": 1e-4, "tangential_velocity": weights}
        model = fv.ShallowWater(fv.Disc(1e5, 3e4, "unstructured"), **GRIDS["fd-cc"], **options)
        return normal_modes(model).frequency.imag.max()

    assert growth("kleptsova") == growth("ham") == 0
    assert growth("perot") > 1e-7


def test_figure_has_a_column_for_each_family():
    figure = dispersion_figure({"quads": dispersion(channel("quads", 6), 1, 1)})
    assert [axes.get_title() for axes in figure.axes[:2]] == ["Inertia-gravity waves", "Rossby waves"]
    assert np.size(figure.axes[0].lines[1].get_xdata()) == 2


@pytest.mark.parametrize("options", [{"depth": "1000 + y / 1e4"}, {"coriolis": "1e-16 * y**2"}])
def test_channel_without_an_exact_relation_is_refused(options):
    with pytest.raises(fv.InputError, match=f"^{next(iter(options))}: the exact relation"):
        dispersion(channel("quads", 4, **options))


@pytest.mark.parametrize("name", ["cell-vertex", "fe-fm", "fe-npi"])
def test_the_propagation_factor_is_what_a_run_does_to_the_wave(name):
    model, step = channel("equilateral", 6, viscosity=[], **GRIDS[name]), 300
    wave, factor = next(iter(fv.propagation_factors(model, step, 1, 0).items()))
    modes, points = normal_modes(model), model.elevation.space.points
    best = np.abs(modes.frequency - wave.modelled).argmin()
    shape, flow = modes.elevation[:, best], modes.velocity[:, best]
    model.elevation.values[:] = shape.real[points.index]
    model.velocity.values[:] = flow.real.reshape(model.velocity.values.shape)[model.velocity.space.points.index]
    simulation, seen = fv.Simulation(model, 200 * step, step=step, output=None), []
    simulation.ts.setMonitor(lambda *_: seen.append(shape.conj() @ model.field("elevation")))
    simulation.run()
    slope = np.polyfit(np.arange(190), np.log(np.abs(seen[10:200])) + 1j * np.unwrap(np.angle(seen[10:200])), 1)[0]
    measured = np.exp(slope.conjugate() * 2 * np.pi / (wave.exact * step))
    assert factor == pytest.approx(measured, abs=5e-4)
    assert abs(factor - np.exp(2j * np.pi * (wave.modelled / wave.exact - 1))) > 2e-3
