"""What a grid hands to the tracers' step: its control volumes, the links between them, and its fluxes."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, Protocol

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.assembly.field import Field


class Scheme(NamedTuple):
    reconstruction: Literal["constant", "linear", "quadratic", "muscl"]
    time: Literal["first-order", "adams-bashforth", "swept"]
    """How the tracer at the middle of the step is found."""
    limited: bool = False
    downwind: float | None = None
    """The weight of the reconstruction from downstream. One half gives centred values of fourth order."""

    @property
    def keeps_bounds(self) -> bool:
        return self.limited or self.reconstruction == "constant"


SCHEMES = {
    "upwind": Scheme("constant", "first-order"),
    "lru": Scheme("linear", "adams-bashforth"),
    "miura": Scheme("linear", "swept"),
    "qru": Scheme("quadratic", "swept"),
    "muscl": Scheme("muscl", "adams-bashforth"),
    "muscl-fct": Scheme("muscl", "adams-bashforth", limited=True),
}


class Spokes(NamedTuple):
    """The edges across which each owned control volume exchanges water, in the layout of a `Stencil`."""

    start: Array
    edge: Array
    sign: Array
    """1 where the edge's flux leaves the control volume, and else -1."""
    neighbour: Array
    wet: Array
    """The edge's wet layers."""


class Network(NamedTuple):
    """The control volumes of a grid, with the flows in m³/s across their `edges` and through the tops of layers."""

    edges: Columns
    spokes: Spokes
    flux: Field
    upflow: Field


class Fluxes(Protocol):
    """A grid's horizontal reconstruction."""

    def find(self, now: Array, advected: Array, sweep: float, excess: Array) -> None:
        """On the owned edges, the flux of `advected` over the next `sweep` seconds less the upwind flux of `now`."""


class Watcher(Protocol):
    """It is shown the fluxes of the first `watched` tracers, as a `Process` is."""

    watched: int

    def watch(self, number: int, excess: Array, limits: Array | None) -> None: ...


class FittedFluxes(ABC):
    """A reconstruction from terms that are fitted at the points. With their ghosts it needs no other exchange."""

    wet: Array
    """The layers of the edges that it serves, which are the owned ones and all spokes."""

    @abstractmethod
    def new_terms(self) -> list[Field]: ...

    @abstractmethod
    def fit(self, advected: Array, terms: list[Field]) -> None:
        """At the owned points."""

    @abstractmethod
    def find(self, terms: list[Field], now: Array, advected: Array, sweep: float, excess: Array) -> None:
        """As `Fluxes.find`."""


class Diffusion(NamedTuple):
    """−K ∇T across each owned edge, which has two segments and lies between the control volumes `ends`."""

    ends: Array
    wet: Array
    conductance: Array
    """K l / d of each segment."""


class Volumes(NamedTuple):
    wet: Array
    spokes: Spokes
    volume: Array
    flux: Array
    upflow: Array
    excess: Array
    """Of the tracer's flux across each edge."""
    excess_up: Array
    """Of its flux through the top of each layer."""
