"""A KSP with its own options prefix, defaults that suit the PETSc at hand, and no silent failure."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Literal

from fvpetsc.errors import RunError
from fvpetsc.parallel import PETSc, own_errors
from fvpetsc.solvers.substructuring import Substructuring, UnsymmetricSubstructuring

Method = Literal["auto", "direct", "multigrid"]

# A factor that fits is the cheapest solver on any number of ranks: docs/scaling.md has the counts.
_MOST_UNKNOWNS_IN_A_FACTOR = 1_000_000
# On so few ranks PETSc's LU, which factors a changed matrix faster, is worth repeating on each.
_MOST_RANKS_TO_REPEAT_A_FACTOR = 2


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, object]) -> Iterator[None]:
    """In this block PETSc sees `defaults` for the options that the user has not set."""
    options = PETSc.Options(prefix)
    added = [name for name in defaults if not options.hasName(name)]
    for name in added:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in added:
            del options[name]


class LinearSolver:
    """Solves `matrix` x = b. PETSc options that start with `prefix` override every choice made here.

    "direct" factors once, and the ranks share the factor. "multigrid" iterates from the x it is given, to the
    relative `tolerance`. "auto" factors where that fits, which suits a constant two-dimensional matrix. A `symmetric`
    matrix must be positive definite. `defaults` are further PETSc options, without the prefix. A factor that is
    `kept` for many solves may take longer to make, if they are then quicker.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        prefix: str,
        *,
        symmetric: bool = True,
        method: Method = "auto",
        tolerance: float = 1e-10,
        defaults: Mapping[str, object] | None = None,
        kept: bool = False,
    ) -> None:
        ranks, unknowns = matrix.getComm().getSize(), matrix.getSize()[0]
        fits = unknowns <= ranks * _MOST_UNKNOWNS_IN_A_FACTOR
        may_repeat = (
            method == "auto"
            and not kept
            and ranks <= _MOST_RANKS_TO_REPEAT_A_FACTOR
            and unknowns <= _MOST_UNKNOWNS_IN_A_FACTOR
        )
        chosen_by_user = PETSc.Options(prefix).hasName("pc_type")
        direct = (method == "direct" or (method == "auto" and fits)) and not chosen_by_user
        self._defaults = {
            **(_direct(symmetric, ranks, may_repeat) if direct else _multigrid(symmetric)),
            **(defaults or {}),
        }
        self._prefix = prefix
        self._is_set_up = False
        self.ksp = PETSc.KSP().create(matrix.getComm())
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)
        self.ksp.setTolerances(rtol=tolerance, max_it=1000)
        with default_options(prefix, self._defaults):
            self.ksp.setFromOptions()
        self.ksp.setInitialGuessNonzero(self.ksp.getType() != "preonly")

    def solve(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Solve for the Vec `x`. This raises `RunError` on all ranks if the solve does not converge."""
        # Inner solvers read their options during the first solve.
        try:
            with own_errors(), nullcontext() if self._is_set_up else default_options(self._prefix, self._defaults):
                self.ksp.solve(b, x)
        except RunError:
            self._renew_preconditioner()
            raise
        self._is_set_up = True
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
            raise RunError(
                f"the {self._prefix.strip('_').replace('_', ' ')} solve failed with {names.get(reason, reason)} "
                f"after {self.ksp.getIterationNumber()} iterations; try a shorter time step, or look at it "
                f"with -{self._prefix}ksp_monitor_true_residual"
            )

    def _renew_preconditioner(self) -> None:
        """PETSc takes one that has raised an error to be still within its solve."""
        operators, self._is_set_up = self.ksp.getOperators(), False
        self.ksp.setPC(PETSc.PC().create(self.ksp.getComm()))
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setOperators(*operators)
        with default_options(self._prefix, self._defaults):
            self.ksp.setFromOptions()


def _direct(symmetric: bool, ranks: int, may_repeat: bool) -> dict[str, object]:
    if symmetric or not may_repeat:
        kind = Substructuring if symmetric else UnsymmetricSubstructuring
        return {"ksp_type": "preonly", "pc_type": "python", "pc_python_type": f"{kind.__module__}.{kind.__name__}"}
    factor = {"pc_type": "lu", "pc_factor_mat_ordering_type": "nd"}
    if ranks > 1:
        factor = {"pc_type": "redundant", **{f"redundant_{name}": value for name, value in factor.items()}}
    return {"ksp_type": "preonly", **factor}


def _multigrid(symmetric: bool) -> dict[str, object]:
    return {
        "ksp_type": "cg" if symmetric else "gmres",
        "pc_type": "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg",
    }
