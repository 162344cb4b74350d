"""A river that meets the sea: its open boundary, and the divergence filter in it."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.samples import largest


def estuary(ny=2, cells="quads", nx=20, **options):
    return fv.Ocean(
        fv.Rectangle((0, 1e4), (0, 1000), nx, ny, cells=cells),
        **{"grid": "c-grid", "levels": [0, 5, 10], "drag": "quadratic"} | options,
        inflow={"west": {"salinity": 0}},
        boundaries={
            "west": fv.Discharge(300, ramp="1 h"),
            "east": fv.Tide(constituents={"M2": {"amplitude": 1}}, ramp="3 h"),
        },
    )


def after(model, duration, step="auto"):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


@pytest.mark.ranks(1, longer(2))
def test_no_jet_grows_along_the_tide_boundary():
    """A channel one cell wide has no room for a jet. In the wide one, the sea outside is a little uneven."""

    def fastest(model):
        simulation, speeds = fv.Simulation(model, "60 h", step=90, output=None), []
        simulation.add_callback(lambda _: speeds.append(largest(model.mesh, model.field("u"))), every="1 h")
        simulation.run()
        return max(speeds)

    assert fastest(estuary(initial={"salinity": "35 + y / 1e6"})) == pytest.approx(fastest(estuary(1)), rel=0.1)


def test_with_a_timescale_the_filtered_flow_converges_as_the_step_shrinks():
    def changes(**options):
        found = [
            after(estuary(1, divergence_filter="in1", **options), "5 h", step).field("salinity")
            for step in (90, 45, 22.5)
        ]
        return np.abs(np.diff(found, axis=0)).mean(axis=(1, 2))

    (coarse, fine), each_step = changes(filter_timescale="5 min"), changes(filter_timescale=0)
    assert fine < 0.6 * coarse
    assert each_step[1] > 5 * fine


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "none"),
        ({"cells": "equilateral", "nx": 18, "levels": [0, 10]}, "none"),
        ({"cells": "equilateral", "nx": 18}, "in2"),
        ({"filter_sweeps": 2}, "in2"),
    ],
)
def test_only_layered_triangles_are_filtered_by_default_and_with_a_timescale(options, name):
    chosen = estuary(**options).options
    assert (chosen.divergence_filter, bool(chosen.filter_timescale)) == (name, name != "none")


def test_the_default_filter_spares_an_internal_seiche_at_a_short_step():
    def energy(**options):
        mesh = fv.Rectangle((0, 6e3), (0, 1732), 6, 2, cells="equilateral")
        initial = {"temperature": "15 + 0.4 * (z + 0.4 * cos(pi * x / 6e3) * sin(pi * z / 24))"}
        model = fv.Ocean(mesh, grid="c-grid", levels=[0, 8, 16, 24], initial=initial, **options)
        return after(model, "11 h", 60).diagnostics(60)["kinetic_energy"]

    unfiltered = energy(divergence_filter="none")
    assert energy() == pytest.approx(unfiltered, rel=0.05)
    assert energy(filter_timescale=0) < 0.9 * unfiltered
