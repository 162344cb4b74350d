"""The options of the quasi-geostrophic model."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.weather import WindForcing
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import DEPTH, ELEVATION, Quantity
from fvpetsc.models.options import InitialTable, MeshFeatures, filled_from_run, given_keys
from fvpetsc.options import ByType, Positive
from fvpetsc.physics.drag import LinearDrag
from fvpetsc.physics.viscosity import Harmonic

Scheme = Literal["ivfv1", "ivfv2", "vsfv1", "vsfv2"]
_Number = Annotated[float, Field(strict=True)]


class InitialFlow(InitialTable):
    """The `[initial]` table: at most one of its keys. By default the sea is at rest."""

    stream_function: Annotated[FieldOption | None, Quantity("m2 s-1")] = None
    """ψ in m²/s, with u = −∂ψ/∂y and v = ∂ψ/∂x."""
    elevation: Annotated[FieldOption | None, ELEVATION] = None
    """η = f₀ ψ / g in metres."""
    steady: bool = False
    """The steady solution of the linear equation: the Stommel or the Munk gyre."""

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        given = [name for name, value in self if name not in InitialTable.model_fields and value not in (None, False)]
        if len(given) > 1:
            raise InputError(f"{given[0]} sets the whole flow already; give one of the two", given[1])
        return self


class QuasiGeostrophicOptions(MeshFeatures):
    scheme: Scheme | None = None
    """By default "vsfv2" with a viscosity and "ivfv2" without."""
    corner_weights: Literal["equal", "kite-areas"] | None = None
    """How the stream function is averaged to the cells. By default "equal", which keeps the energy. The paper's
    "kite-areas" let it grow where cells are irregular."""
    diagonal_fluxes: bool = False
    """Quads also pass vorticity along their diagonals, which makes Arakawa's Jacobian and keeps the energy. By
    default they do, with equal weights."""
    runge_kutta: bool = False
    """Step "vsfv1" by RK4 like the other schemes. By default it is if there is no friction, since its Euler step
    would then gain energy."""
    depth: Annotated[FieldOption | None, DEPTH] = None
    """Metres; by default the mesh's. Its mean is H, and what departs from the mean is the topography."""
    f0: _Number | None = None
    """f₀ in 1/s. By default the mean of f on the sphere, and zero, a rigid lid, on the plane."""
    beta: _Number | None = None
    """df/dy in 1/(m s), on the plane. By default zero."""
    linear: bool = False
    """The flow carries only the planetary and the topographic vorticity."""
    gravity: Positive = 9.81
    """A reduced gravity gives the model of one active layer over a deep one at rest."""
    density: Positive = 1025.0
    """kg/m³."""
    drag: Annotated[LinearDrag, ByType()] | None = None
    """Its rate is the α of the equation."""
    viscosity: list[Annotated[Harmonic, ByType()]] = []
    """The terms add up."""
    initial: InitialFlow = InitialFlow()
    """The table `[initial]`."""
    forcing: WindForcing = WindForcing()
    """The table `[forcing]`."""

    @model_validator(mode="before")
    @classmethod
    def _start_from_run(cls, given: Any) -> Any:
        """A run of another model gives its elevation."""
        for name in ("stream_function", "elevation"):
            initial = given_keys(given_keys(given).get("initial"))
            if [key for key, value in initial.items() if value is not False] == ["run"]:
                given = filled_from_run(given, [name])
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.viscosity and self.chosen_scheme in ("ivfv1", "ivfv2"):
            raise InputError(f"'{self.scheme}' is inviscid; choose the scheme 'vsfv2' or 'vsfv1'", "viscosity")
        if self.runge_kutta and self.chosen_scheme != "vsfv1":
            raise InputError(f"'{self.chosen_scheme}' has no other step; leave this key out", "runge_kutta")
        if self.initial.steady and self.forcing.ramp:
            raise InputError("a run that starts from the steady flow needs the whole wind at once", "forcing.ramp")
        return self

    @property
    def chosen_scheme(self) -> Scheme:
        return self.scheme or ("vsfv2" if self.viscosity else "ivfv2")

    @property
    def is_semi_implicit(self) -> bool:
        return self.chosen_scheme == "vsfv1" and not self.runge_kutta
