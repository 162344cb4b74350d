"""A user's own sources, forces and reactions. They are stepped forward, from the fields at the start of a step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import UsersError, running_users_code
from fvpetsc.mesh.points import Points
from fvpetsc.models.user_terms.arguments import Arguments, in_water
from fvpetsc.models.user_terms.reactions import Reactions
from fvpetsc.models.variables import Variable
from fvpetsc.options import duration_text


class Term(NamedTuple):
    """A function that gives a rate of `target`, or with `is_vector` a pair of them."""

    function: Callable[..., Any]
    arguments: Arguments
    target: Variable
    is_vector: bool = False

    def at(self, time: float) -> Array:
        """At the owned points, and zero below the bed. Collective."""
        given, shape = self.arguments.at(time), self.arguments.shape
        kind = "force" if self.is_vector else f"source of {self.target.name}"
        what, when = f"the {kind}, {getattr(self.function, '__name__', 'a function')},", f"at {duration_text(time)}"
        with running_users_code(what, when):
            result = self.function(**given)
        if self.is_vector and not (isinstance(result, tuple | list) and len(result) == 2):
            raise UsersError(f"{what} should return a pair: the accelerations to the east and to the north")
        for part in result if self.is_vector else [result]:
            if part is None or np.shape(part) not in ((), shape):
                found = "nothing" if part is None else f"the shape {np.shape(part)}"
                raise UsersError(f"{what} returned {found} for points of the shape {shape}")
        rate = result[0] + 1j * np.asarray(result[1]) if self.is_vector else np.asarray(result, dtype=float)
        return in_water(self.target, np.broadcast_to(rate, shape))


class OwnTerms:
    """A model's step reads `source` and `force` at the owned points, where they are not None. They can appear
    between any two steps.

    `source` is that of the variable which the step must take in itself, such as the elevation. The sources of all
    other variables, and the reactions, follow the step.
    """

    def __init__(self) -> None:
        self.source: Array | None = None
        self.force: Array | None = None
        self._within: list[Term] = []
        self._after: list[Term] = []
        self._rates: list[Array] = []
        self.reactions: list[Reactions] = []

    def __len__(self) -> int:
        return len(self._within) + len(self._after) + len(self.reactions)

    def calls(self) -> list[str]:
        """Those that have added the terms, for a resumed run to repeat."""
        terms = self._within + self._after
        added = ["add_force" if term.is_vector else f"add_source for {term.target.name}" for term in terms]
        return added + ["add_reactions"] * len(self.reactions)

    def add(self, term: Term, is_within_step: bool) -> None:
        (self._within if is_within_step else self._after).append(term)
        if is_within_step and term.is_vector and self.force is None:
            self.force = _padded(term.target.points, term.arguments.shape, complex)
        elif is_within_step and not term.is_vector and self.source is None:
            self.source = _padded(term.target.points, term.arguments.shape, float)

    def before_step(self, time: float, step: float) -> None:
        for total, is_vector in ((self.source, False), (self.force, True)):
            if total is not None:
                rate = np.sum(
                    [term.at(time + step / 2) for term in self._within if term.is_vector == is_vector], axis=0
                )
                total[: len(rate)] = rate
        self._rates = [term.at(time + step / 2) for term in self._after]

    def after_step(self, time: float, step: float) -> bool:
        """Complete the step from `time`. Returns whether that has written to the state."""
        for term, rate in zip(self._after, self._rates, strict=True):
            term.target.owned[...] += step * rate
        for reactions in self.reactions:
            reactions.advance(time, step)
        return bool(self._after or self.reactions)


def _padded(points: Points, shape: tuple[int, ...], kind: type) -> Array:
    """With rows for the ghosts, which stay zero."""
    return np.zeros((len(points), *shape[1:]), dtype=kind)
