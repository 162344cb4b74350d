"""Puts the stages of the terms in order, with the halo exchanges between them."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly import sweep
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.passing import PassingSides
from fvpetsc.kernels.lanes import LANES, Batch
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location
from fvpetsc.models.shallow_water.cell_vertex.classes import Classes
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Stage, Term, acceleration, jumps, run_on_jumps
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.parallel import PETSc

_INTERIOR, _RIM = PETSc.Log.Event("Interior"), PETSc.Log.Event("Rim")
_AT_VERTICES, _IN_CELLS = sweep.Pass("vertex", pointwise=True), sweep.Pass("cell")


class Sequencer:
    """An opening, the stages and a closing, as one sweep.

    Opening and closing are each a pair of passes: a pointwise one at the vertices, then one in the cells. The
    opening writes the fields `opened`. Stages of one lead and location share a loop, and all of one lead share a halo
    exchange. Between `start` and `finish` the caller may change the fields at the `held` vertices.
    """

    def __init__(
        self,
        mesh: DistributedMesh,
        flow: Flow,
        opened: Sequence[Field],
        stages: Sequence[Stage],
        held: Array | None = None,
    ) -> None:
        self._stages = []
        self._compiled: dict[bool, Callable[..., None]] = {}
        groups, exchanged = [[_AT_VERTICES, _IN_CELLS]], [list(opened)]
        for lead in sorted({stage.lead for stage in stages}, reverse=True):
            together = [stage for stage in stages if stage.lead == lead]
            locations = sorted({_location(stage) for stage in together}, reverse=True)
            self._stages += [_joined([one for one in together if _location(one) == at]) for at in locations]
            groups.append([sweep.Pass(location) for location in locations])
            exchanged.append([field for stage in together for field in stage.fields])
        self._groups = groups[1:]
        self._phases = sweep.plan(mesh, [*groups, [_AT_VERTICES, _IN_CELLS]], held)
        self._flow = flow._replace(passing=PassingSides.of(mesh, self._phases[0], first_pass=1))
        self._halos = [Halo(*fields) if fields and mesh.comm.size > 1 else None for fields in exchanged]
        self._take(self._phases, self._halos)

    def _take(self, phases: Sequence[sweep.Phase], halos: Sequence[Halo | None]) -> None:
        """Whatever is empty is left out, as the sweep of a fine class may take no longer than a few calls."""
        rim = [(halo, phase if len(phase.first) else None) for halo, phase in zip(halos, phases[1:], strict=True)]
        self._interior, self.exchanges = phases[0], any(halos)
        self._rim, self._last = ([one for one in part if any(one)] for part in (rim[:-1], rim[-1:]))

    def by_class(self, classes: Classes) -> list[Self]:
        """For each class, the part of the sweep that is due when its steps and all shorter ones begin. Collective.

        It `exchanges` only if some rank has ghosts among its points.
        """
        if classes.substep is None:
            return [self]
        needs, parts = classes.of_passes(self._groups), []
        passes = [_AT_VERTICES, _IN_CELLS, *(one for group in self._groups for one in group), _AT_VERTICES, _IN_CELLS]
        shared = classes.finest_shared(needs, [one.location for one in passes])
        counts = self._interior.counts
        of_batches = [np.maximum.reduceat(of[:n], np.arange(0, n, LANES)) for of, n in zip(needs, counts, strict=True)]
        by_class = zip(*(phase.by_class(of_batches, classes.finest) for phase in self._phases), strict=True)
        for number, phases in enumerate(by_class):
            parts.append(part := copy(self))
            part._flow = self._flow._replace(substep=classes.substep._replace(longest=0.5**number))
            part._take(phases, [halo if number <= shared else None for halo in self._halos])
        return parts

    def forget_types(self) -> None:
        """This must precede an opening or a closing with other terms than the last."""
        self._compiled.clear()

    def start(self, opening: tuple[Any, Any], closing: tuple[Any, Any]) -> None:
        """Complete all stages, and close wherever that needs no ghost or held vertex."""
        self._passes = (*opening, *self._stages, *closing)
        if (is_divided := self._flow.substep is not None) not in self._compiled:
            self._compiled[is_divided] = sweep.compiled_sweep(self._interior, self._passes, self._flow)
        self._sweep = self._compiled[is_divided]
        with _INTERIOR:
            self._sweep(self._interior, self._passes, self._flow)
        for halo, phase in self._rim:
            self._on_rim(halo, phase)

    def finish(self) -> None:
        for halo, phase in self._last:
            self._on_rim(halo, phase)

    def _on_rim(self, halo: Halo | None, phase: sweep.Phase | None) -> None:
        if halo is not None:
            halo.update()
        if phase is not None:
            with _RIM:
                self._sweep(phase, self._passes, self._flow)


def _location(stage: Stage) -> Location:
    """A cell writes its sides."""
    return "vertex" if stage.fields[0].space.location == "vertex" else "cell"


class _SharingJumps(NamedTuple):
    stages: tuple[Any, ...]

    def run(self, c: Batch, flow: Flow) -> float:
        run_on_jumps(self.stages, c, (flow, jumps(flow, flow.velocity, c)))
        sweep.run(self.stages, c, flow)
        return 0.0


def _joined(stages: Sequence[Stage]) -> tuple[Any, ...]:
    compiled = tuple(stage.compiled for stage in stages)
    return _SharingJumps(compiled) if any(hasattr(one, "run_on_jumps") for one in compiled) else compiled


class Summing(NamedTuple):
    terms: tuple[Any, ...]
    total: Array

    def run(self, c: Batch, flow: Flow) -> float:
        self.total[c] = acceleration(self.terms, c, flow)
        return 0.0


class TermSum:
    def __init__(self, terms: Sequence[Term], near: Neighbourhood, velocity: Field, thickness: Field) -> None:
        self._velocity, self._step = velocity, near.step
        stages = [stage for term in terms for stage in term.stages]
        self._sequencer = Sequencer(near.mesh, near.flow(velocity, thickness), [velocity], stages)
        self._summing = Summing(tuple(term.compiled for term in terms), np.zeros(near.mesh.cells.owned, dtype=complex))

    def __call__(self, step: float, velocity: Array) -> Array:
        """∂u/∂t in the owned cells, from their (u, v). The ghosts of the thickness must be current."""
        self._step[0], self._velocity.owned[:] = step, velocity
        self._sequencer.start(((), ()), ((), self._summing))
        self._sequencer.finish()
        return self._summing.total
