"""Horizontal viscosity in each layer: Danilov (2012), section 4.1, with the Laplacian of Danilov & Androsov (2015)."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.lanes import blocks, where
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel
from fvpetsc.models.ocean._median_dual.placement import Links, Placement, Skewness, along, applied, find_slopes, jump
from fvpetsc.models.ocean._median_dual.transport import Transport
from fvpetsc.options import about
from fvpetsc.physics import viscosity as schemes

# A closure's viscosity is cut off where its fastest rate times the step would pass this; 2 is unstable.
_MOST_DAMPING_OF_A_CLOSURE = 0.8
_BIHARMONIC = schemes.Biharmonic, schemes.BiharmonicFilter


class Slopes:
    """The derivatives of a vector field in x and y."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        fields = placement.columns.field(2), placement.columns.field(2)
        self.values, self._halo = (fields[0].values, fields[1].values), Halo(*fields)

    def update(self, vectors: Field) -> None:
        find_slopes(self._placement.columns.owned_wet, self._placement.links, vectors.values, self.values)
        self._halo.update()


class _Term(NamedTuple):
    scheme: schemes.Viscosity
    links: Links
    skewness: Skewness | None
    strength: Array


class Friction:
    """The sum of the viscous terms, in `acceleration`. They share their work fields, made on first use."""

    def __init__(self, given: list[schemes.Viscosity], placement: Placement, transport: Transport) -> None:
        self._placement, self._transport = placement, transport
        columns, links = placement.columns, placement.links
        self.acceleration = columns.field(2)
        self.damping_rate = np.zeros(columns.points.owned)
        """A bound on the eigenvalues near each owned point, in 1/s."""
        self._point = np.repeat(np.arange(columns.points.owned), np.diff(links.start))
        self._ones = np.ones(len(columns.points))
        self._most_viscosity = _MOST_DAMPING_OF_A_CLOSURE / self._fastest(links)
        self._sloped: Field | None = None
        terms = []
        for number, scheme in enumerate(given):
            with about(f"viscosity[{number}]"):
                terms.append(self._term(scheme))
        # A biharmonic term overwrites the velocity's slopes with its own, so those come last.
        self._terms = sorted(terms, key=lambda term: isinstance(term.scheme, _BIHARMONIC))

    def update(self, velocity: Field, step: float) -> None:
        wet, total = self._placement.columns.owned_wet, self.acceleration.values
        self._sloped = None
        for number, (scheme, links, skewness, strength) in enumerate(self._terms):
            vectors, viscosity, sign = velocity, None, 1.0
            if isinstance(scheme, _BIHARMONIC):
                correction = skewness and (skewness, self._slopes_of(velocity))
                _laplacian(wet, links, correction, None, velocity.values, strength, 1.0, False, self._once.values)
                self._once.update_ghosts()
                vectors, sign = self._once, -1.0
            elif isinstance(scheme, schemes.Closure):
                viscosity = self._closure(scheme, velocity, strength, step)
            correction = skewness and (skewness, self._slopes_of(vectors))
            _laplacian(wet, links, correction, viscosity, vectors.values, self._ones, sign, number > 0, total)

    def _term(self, scheme: schemes.Viscosity) -> _Term:
        placement, columns = self._placement, self._placement.columns
        strength = scheme.strength(columns.mesh, "cell" if columns.location == "cell" else "vertex")
        links, skewness = placement.links, placement.skewness
        if isinstance(scheme, schemes.Filter | schemes.BiharmonicFilter):
            # Every neighbour counts alike, and a free-slip wall not at all.
            is_real = (links.gradient != 0) | (links.coupling != 0)
            links, skewness = links._replace(coupling=1.0 * is_real), None
            if placement.free_slip:
                links = links._replace(own=0 * links.own, mirror=0 * links.mirror)
        if isinstance(scheme, _BIHARMONIC):
            self.damping_rate += strength[: columns.points.owned] * self._fastest(links) ** 2
        elif not isinstance(scheme, schemes.Closure):
            links = links._replace(coupling=links.coupling * (strength[self._point] + strength[links.point]) / 2)
            self.damping_rate += self._fastest(links)
        return _Term(scheme, links, skewness, strength)

    def _closure(self, scheme: schemes.Closure, velocity: Field, strength: Array, step: float) -> Array:
        placement, viscosity = self._placement, self._viscosity
        wet, limit = placement.columns.owned_wet, (self._most_viscosity, 1 / step)
        if isinstance(scheme, schemes.Smagorinsky):
            _by_strain(wet, self._slopes_of(velocity), strength, *limit, viscosity.values)
        else:
            if isinstance(scheme, schemes.Leith):
                self._transport.find_vorticity(self._measure, placement.free_slip)
            else:
                self._transport.find_divergence(self._measure)
            self._measure.update_ghosts()
            _by_gradient(wet, placement.gradient, self._measure.values, strength, *limit, viscosity.values)
        viscosity.update_ghosts()
        return viscosity.values

    def _slopes_of(self, vectors: Field) -> tuple[Array, Array]:
        if self._sloped is not vectors:
            self._slopes.update(vectors)
            self._sloped = vectors
        return self._slopes.values

    def _fastest(self, links: Links) -> Array:
        return 2 * np.bincount(self._point, np.abs(links.coupling), minlength=len(self.damping_rate))

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self._placement)

    @cached_property
    def _once(self) -> Field:
        return self._placement.columns.field(2)

    @cached_property
    def _viscosity(self) -> Field:
        return self._placement.columns.field()

    @cached_property
    def _measure(self) -> Field:
        return self._transport.duals.vertices.field()


@kernel
def _laplacian(
    wet: Array,
    links: Links,
    correction: tuple[Skewness, tuple[Array, Array]] | None,
    viscosity: Array | None,
    vectors: Array,
    factor: Array,
    sign: float,
    add: bool,
    result: Array,
) -> None:
    """sign × factor × ∇·(viscosity ∇u), into `result` or added to it."""
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            total = 0j
            for j in row(links.start, p):
                n, inside = links.point[j], k < links.shared[j]
                flux = jump(links, vectors, p, j, k, wet[p])
                if correction is not None:
                    skewness, slopes = correction
                    beyond = links.turn[j] * along(slopes, n, k, skewness.beyond[j])
                    flux += where(inside, along(slopes, p, k, skewness.here[j]) - beyond, 0.0)
                if viscosity is not None:
                    flux = flux * where(inside, 0.5 * (viscosity[p, k] + viscosity[n, k]), viscosity[p, k])
                total += links.coupling[j] * flux
            total = where(k < wet[p], sign * factor[p] * total, 0.0)
            result[p, k] = result[p, k] + total if add else total


@kernel
def _by_strain(
    wet: Array, slopes: tuple[Array, Array], strength: Array, most: Array, per_step: float, viscosity: Array
) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            strain = slopes[0][p, k] + 1j * slopes[1][p, k]
            viscosity[p, k] = min(strength[p] * math.sqrt(dot(strain, strain)), most[p] * per_step)


@kernel
def _by_gradient(
    wet: Array, gradient: Stencil, measure: Array, strength: Array, most: Array, per_step: float, viscosity: Array
) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            slope = applied(gradient, measure, p, k)
            viscosity[p, k] = min(strength[p] * math.sqrt(dot(slope, slope)), most[p] * per_step)
