"""A model whose fields are formulas of place and time, so that all its output is known."""

import numpy as np

import fvpetsc as fv
from fvpetsc.models.model import Model, StepLimit
from fvpetsc.models.variables import Variable, standard_variable
from fvpetsc.timestepping.ts import Stepper, create_ts

LEVELS = np.array([0.0, 10, 30, 60])


def basin(nx=6, ny=4, **keys):
    return fv.Rectangle((0, 6e3), (0, 4e3), nx, ny, **{"cells": "mixed", "perturbation": 0.2, **keys})


def plane(x, y, t):
    return 1 + x / 1e3 - y / 2e3 + t / 100


def wet_layers(x):
    return 1 + (x > 1900) + (x > 3900)


class Prescribed(Model, Stepper):
    """`fields` maps a name to its location, its vertical and f(x, y, t). Layer k holds (k + 1) f."""

    type = "prescribed"

    def __init__(self, mesh, **fields):
        self.mesh, self.fields = fv.distribute(mesh), fields or {"elevation": ("vertex", None, plane)}
        self.levels = LEVELS if any(vertical for _, vertical, _ in self.fields.values()) else None
        self.values = {name: self._at(name, 0.0) for name in self.fields}
        self.elapsed = fv.Field(fv.Space(self.mesh, "cell"))

    def _at(self, name, time):
        location, vertical, formula = self.fields[name]
        points = self.mesh.points(location)
        values = formula(points.x, points.y, time) + np.zeros(len(points))
        return values[:, None] * np.arange(1, 4 + (vertical == "interface")) if vertical else values

    def variables(self):
        vertices = self.mesh.vertices
        variables = [standard_variable("depth", vertices, lambda: LEVELS[wet_layers(vertices.x)], role="constant")]
        for name, (location, vertical, _) in self.fields.items():
            points = self.mesh.points(location)
            wet = wet_layers(points.x) + (vertical == "interface") if vertical else None
            variables.append(Variable(name, points, self.values[name].view, "m", name, vertical=vertical, wet=wet))
        return variables

    def advance(self, time, step):
        for name, values in self.values.items():
            values[...] = self._at(name, time + step)

    def step_limit(self):
        return StepLimit(1e4, "nothing")

    def begin(self, clock):
        return create_ts([self.elapsed], self)

    def diagnostics(self, step):
        return {"volume": 1.0, "energy": 0.0, "courant": step}


def layered(mesh=None):
    """With a variable of every kind."""
    return Prescribed(
        mesh or basin(),
        elevation=("cell", None, plane),
        flux=("edge", None, plane),
        temperature=("vertex", "layer", plane),
        u=("cell", "layer", plane),
        v=("cell", "layer", plane),
        w=("vertex", "interface", plane),
    )
