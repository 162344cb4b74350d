"""Horizontal viscosity in each layer: Danilov (2012), section 4.1, with the Laplacian of Danilov & Androsov (2015)."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, row
from fvpetsc.assembly.exchanges import Exchanges, Request, Split, Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel
from fvpetsc.kernels.lanes import blocks, where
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
        self._fields = placement.columns.field(2), placement.columns.field(2)
        self.values = self._fields[0].values, self._fields[1].values

    def find(self, vectors: Field) -> tuple[Field, Field]:
        """At the owned points. Returns the fields that then lack their ghosts."""
        find_slopes(self._placement.columns.owned_wet, self._placement.links, vectors.values, self.values)
        return self._fields


class _Term(NamedTuple):
    scheme: schemes.Viscosity
    links: Links
    skewness: Skewness | None
    strength: Array
    field: Field | None
    """The first Laplacian of a biharmonic term, or the viscosity of a closure."""
    measure: Field | None
    """The vorticity or divergence of a Leith closure."""


class Friction:
    """The sum of the viscous terms, in `acceleration`."""

    def __init__(self, given: list[schemes.Viscosity], placement: Placement, transport: Transport) -> None:
        self._placement, self._transport = placement, transport
        columns, links = placement.columns, placement.links
        self.acceleration = columns.field(2)
        self.damping_rate = np.zeros(columns.points.owned)
        """A bound on the eigenvalues near each owned point, in 1/s."""
        self._point = np.repeat(np.arange(columns.points.owned), np.diff(links.start))
        self._ones = np.ones(len(columns.points))
        self._most_viscosity = _MOST_DAMPING_OF_A_CLOSURE / self._fastest(links)
        self._wet, self._split, self._exchanges = columns.owned_wet, Split.of(columns), Exchanges()
        terms = []
        for number, scheme in enumerate(given):
            with about(f"viscosity[{number}]"):
                terms.append(self._term(scheme))
        # A biharmonic term overwrites the velocity's slopes with its own, so those come last.
        self._terms = sorted(terms, key=lambda term: isinstance(term.scheme, _BIHARMONIC))

    def update(self, velocity: Field, step: float) -> None:
        self._exchanges.run(self.work(velocity, step))

    def work(self, velocity: Field, step: float) -> Work:
        """All terms share up to two exchanges. A biharmonic one on skewed cells needs one more."""
        is_sloped = any(term.skewness or isinstance(term.scheme, schemes.Smagorinsky) for term in self._terms)
        wanted: list[Field] = [*self._slopes.find(velocity)] if is_sloped else []
        later = []
        for term in self._terms:
            if term.measure is not None and isinstance(term.scheme, schemes.Leith):
                self._transport.find_vorticity(term.measure, self._placement.free_slip)
            elif term.measure is not None:
                self._transport.find_divergence(term.measure)
            if term.measure is not None or (term.skewness and isinstance(term.scheme, _BIHARMONIC)):
                later.append(term)
                wanted += [term.measure] if term.measure else []
            else:
                wanted += self._prepare(term, velocity, step)
        if later:
            yield Request(wanted)
            wanted = [field for term in later for field in self._prepare(term, velocity, step)]
        for number, term in enumerate(self._terms):
            vectors, viscosity, sign = velocity, term.field and term.field.values, 1.0
            if term.field is not None and isinstance(term.scheme, _BIHARMONIC):
                vectors, viscosity, sign = term.field, None, -1.0
                if term.skewness:
                    if wanted:
                        yield Request(wanted)
                    wanted = [*self._slopes.find(vectors)]
            correction = term.skewness and (term.skewness, self._slopes.values)
            given = term.links, correction, viscosity, vectors.values, self._ones, sign, number > 0
            if wanted:
                yield Request(wanted, partial(_laplacian, self._split.interior, *given, self.acceleration.values))
            _laplacian(self._split.rim if wanted else self._wet, *given, self.acceleration.values)
            wanted = []

    def _prepare(self, term: _Term, velocity: Field, step: float) -> list[Field]:
        """The term's `field` at the owned points."""
        if term.field is None:
            return []
        wet, result, limit = self._wet, term.field.values, (self._most_viscosity, 1 / max(step, TINY))
        if isinstance(term.scheme, _BIHARMONIC):
            correction = term.skewness and (term.skewness, self._slopes.values)
            _laplacian(wet, term.links, correction, None, velocity.values, term.strength, 1.0, False, result)
        elif term.measure is None:
            _by_strain(wet, self._slopes.values, term.strength, *limit, result)
        else:
            _by_gradient(wet, self._placement.gradient, term.measure.values, term.strength, *limit, result)
        return [term.field]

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
        is_closure = isinstance(scheme, schemes.Closure)
        field = columns.field(2) if isinstance(scheme, _BIHARMONIC) else columns.field() if is_closure else None
        is_leith = is_closure and not isinstance(scheme, schemes.Smagorinsky)
        measure = self._transport.duals.vertices.field() if is_leith else None
        return _Term(scheme, links, skewness, strength, field, measure)

    def _fastest(self, links: Links) -> Array:
        return 2 * np.bincount(self._point, np.abs(links.coupling), minlength=len(self.damping_rate))

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self._placement)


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
