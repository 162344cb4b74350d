"""Cases drawn from a seed that have no numerical key, each beside the keys that an expert would add."""

from typing import Any, NamedTuple

import numpy as np

import fvpetsc as fv
from tests.support.keys import with_settings

GRIDS = [
    (fv.ShallowWater, "cell-vertex"),
    (fv.Ocean, "cell-vertex"),
    (fv.ShallowWater, "c-grid"),
    (fv.Ocean, "c-grid"),
    (fv.Ocean, "a-grid"),
]
NX, NY, LATITUDE = 16, 4, 50.0


class FirstCase(NamedTuple):
    kind: type
    mesh: Any
    plain: dict
    careful: dict
    duration: float
    careful_step: float
    """A surface wave crosses half a cell in it."""


def first_case(seed):
    random = np.random.default_rng([25, seed])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    kind, grid = GRIDS[seed % len(GRIDS)]
    length, depth, is_real = random.uniform(20e3, 80e3), random.uniform(8, 40), pick(True, False)
    cells = pick("equilateral", *["quads"] * (grid != "a-grid"), *["unstructured", "mixed"] * (grid == "cell-vertex"))
    width = length * NY / NX * (0.75**0.5 if cells == "equilateral" else 1)
    if is_real:
        span = np.degrees(length / 6.371e6) / np.cos(np.radians(LATITUDE))
        north = LATITUDE + np.degrees(width / 6.371e6)
        mesh, along = (
            fv.Rectangle((0, span), (LATITUDE, north), NX, NY, cells=cells, geometry="sphere"),
            f"lon / {span}",
        )
    else:
        mesh, along = fv.Rectangle((0, length), (0, width), NX, NY, cells=cells), f"x / {length}"
    has_steps = kind is fv.Ocean and grid != "cell-vertex"
    plain = {"grid": grid, "depth": depth if has_steps else f"{depth} * (1 - {pick(0, 0.5)} * {along})"}
    expert = {"drag": {"type": "quadratic", "coefficient": 0.0025}}
    plain |= {} if is_real else expert

    has_pressure = (kind, grid) != (fv.Ocean, "c-grid")
    offered = ["wind", "hump", *["tide", "tide", "river"] * (grid != "a-grid"), *["pressure"] * has_pressure]
    drivers, level = {pick(*offered), pick(*offered)}, pick(0, 0.4)
    settings = {"forcing.ramp": pick("1 h", "3 h")}
    if "wind" in drivers:
        settings["forcing.wind"] = {"x": random.uniform(-18, 18), "y": random.uniform(5, 12)}
    if "pressure" in drivers:
        settings["forcing.pressure"] = f"101000 - 2500 * sin(3 * {along} - t / {random.uniform(2e3, 1e4)})"
    if "hump" in drivers and "tide" not in drivers:
        settings["initial.elevation"] = f"0.3 * cos(pi * {along})"
    if "river" in drivers:
        settings["boundaries.east"] = {"type": "discharge", "rate": 0.004 * width * depth, "ramp": "2 h"}
    if "tide" in drivers:
        tide = {"M2": {"amplitude": random.uniform(0.2, 0.5), "phase": random.uniform(0, 360)}}
        settings["boundaries.west"] = {"type": "tide", "constituents": tide, "ramp": "3 h", "level": level}
        expert |= {"initial.elevation": level, "boundaries.west.inverse_barometer": "pressure" in drivers}

    if kind is fv.ShallowWater:
        expert["wetting_drying"] = True
    else:
        plain["levels"] = (depth * np.linspace(0, 1, 5)).tolist()
        settings["initial.temperature"] = pick(10, f"15 + 5 * z / {depth}")
        is_stirred = "tide" in drivers or (is_real and "river" in drivers)
        is_blown = is_real and "wind" in drivers
        expert["vertical_mixing"] = "k-epsilon" if is_stirred else "tke" if is_blown else "pacanowski-philander"
        expert |= {"inflow.east.salinity": 0} if "river" in drivers else {}
        if grid == "cell-vertex":
            expert |= {"vertical_coordinate": "z-star", "partial_cells": True, "free_surface": "split-explicit"}
    plain = with_settings(plain, settings)
    step = 0.5 * length / NX / (9.81 * depth) ** 0.5
    return FirstCase(kind, mesh, plain, with_settings(plain, expert), 12 * 3600.0, step)
