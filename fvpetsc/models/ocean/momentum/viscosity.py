"""Horizontal viscosity in each layer: Danilov (2012), section 4.1, with the Laplacian of Danilov & Androsov (2015)."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, Columns, applied, row
from fvpetsc.assembly.exchanges import Exchanges, Request, Split, Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.momentum.links import Links, Neighbours, Skewness, Slopes, along, jump
from fvpetsc.options import about
from fvpetsc.physics import viscosity as schemes

# A closure's viscosity is cut off where its fastest rate times the step would pass this; 2 is unstable.
_MOST_DAMPING_OF_A_CLOSURE = 0.8
_BIHARMONIC = schemes.Biharmonic, schemes.BiharmonicFilter


class Measures(NamedTuple):
    """What the Leith closures need: the two functions fill a field on `columns`, from which `gradient` leads."""

    columns: Columns
    gradient: Stencil
    find_vorticity: Callable[[Field], None]
    find_divergence: Callable[[Field], None]


class _Term(NamedTuple):
    scheme: schemes.Viscosity
    links: Links
    first_links: Links
    """Those of the first Laplacian of a biharmonic term."""
    skewness: Skewness | None
    strength: Array
    field: Field | None
    """That Laplacian, or the viscosity of a closure."""
    measure: Field | None
    """The vorticity or divergence of a Leith closure."""


class Friction:
    """The sum of the viscous terms. Only the Leith closures need `measures`."""

    def __init__(
        self, given: Sequence[schemes.Viscosity], neighbours: Neighbours, measures: Measures | None = None
    ) -> None:
        self._neighbours, self._measures = neighbours, measures
        columns, links = neighbours.columns, neighbours.links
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

    def add(self, velocity: Field, step: float, acceleration: Array) -> None:
        self._exchanges.run(self.work(velocity, step, acceleration))

    def work(self, velocity: Field, step: float, acceleration: Array, overwrite: bool = False) -> Work:
        """Add to `acceleration`. All terms share up to two exchanges. A biharmonic one on skewed cells needs three."""
        is_sloped = any(term.skewness or isinstance(term.scheme, schemes.Smagorinsky) for term in self._terms)
        wanted: list[Field] = [*self._slopes.find(velocity)] if is_sloped else []
        later = []
        for term in self._terms:
            if term.measure is not None and self._measures is not None:
                is_leith = isinstance(term.scheme, schemes.Leith)
                (self._measures.find_vorticity if is_leith else self._measures.find_divergence)(term.measure)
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
            given = term.links, correction, viscosity, vectors.values, self._ones, sign, number > 0 or not overwrite
            if wanted:
                yield Request(wanted, partial(_laplacian, self._split.interior, *given, acceleration))
            _laplacian(self._split.rim if wanted else self._wet, *given, acceleration)
            wanted = []

    def _prepare(self, term: _Term, velocity: Field, step: float) -> list[Field]:
        """The term's `field` at the owned points."""
        if term.field is None:
            return []
        wet, result, limit = self._wet, term.field.values, (self._most_viscosity, 1 / max(step, TINY))
        if isinstance(term.scheme, _BIHARMONIC):
            correction = term.skewness and (term.skewness, self._slopes.values)
            _laplacian(wet, term.first_links, correction, None, velocity.values, term.strength, 1.0, False, result)
        elif term.measure is not None and self._measures is not None:
            _by_gradient(wet, self._measures.gradient, term.measure.values, term.strength, *limit, result)
        else:
            _by_strain(wet, self._slopes.values, term.strength, *limit, result)
        return [term.field]

    def _term(self, scheme: schemes.Viscosity) -> _Term:
        columns, links, skewness, free_slip, components, mean_strength = self._neighbours
        strength = scheme.strength(columns.mesh, "cell" if columns.location == "cell" else "vertex")
        if isinstance(scheme, schemes.Closure):
            is_leith = not isinstance(scheme, schemes.Smagorinsky)
            measure = self._measures.columns.field() if is_leith and self._measures else None
            return _Term(scheme, links, links, skewness, strength, columns.field(), measure)
        if isinstance(scheme, schemes.Filter | schemes.BiharmonicFilter):
            # Every neighbour counts alike, and a free-slip wall not at all.
            is_real = (links.gradient != 0) | (links.coupling != 0)
            links, skewness = links._replace(coupling=1.0 * is_real), None
            if free_slip:
                links = links._replace(own=0 * links.own, mirror=None)
        weighted = links._replace(coupling=links.coupling * (strength[self._point] + strength[links.point]) / 2)
        if not isinstance(scheme, _BIHARMONIC):
            self.damping_rate += self._fastest(weighted)
            return _Term(scheme, weighted, weighted, skewness, strength, None, None)
        first, strength = (weighted, self._ones) if mean_strength else (links, strength)
        self.damping_rate += strength[: columns.points.owned] * (self._fastest(first) * self._fastest(links))
        return _Term(scheme, links, first, skewness, strength, columns.field(components), None)

    def _fastest(self, links: Links) -> Array:
        return 2 * np.bincount(self._point, np.abs(links.coupling), minlength=len(self.damping_rate))

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self._neighbours)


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
            total = 0.0
            for j in row(links.start, p):
                n, inside = links.point[j], k < links.shared[j]
                flux = jump(links, vectors, p, j, k, wet[p])
                if correction is not None:
                    skewness, slopes = correction
                    beyond = links.turn[j] * along(slopes, n, k, skewness.beyond[j])
                    here = along(slopes, p, k, skewness.here[j])
                    if skewness.replaces_jump:
                        flux = here + where(inside, -beyond, here)
                    else:
                        flux += where(inside, here - beyond, 0.0)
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
