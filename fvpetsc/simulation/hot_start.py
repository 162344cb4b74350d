"""Starts a run from the state that another has left, in a checkpoint or in the model itself."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.options import duration_text
from fvpetsc.output.checkpoint import Checkpoint
from fvpetsc.physics.wetting_drying import WettingDrying
from fvpetsc.simulation import restart
from fvpetsc.simulation.changes import changed_keys, leaves, stored


class Past(NamedTuple):
    """The run that made a state."""

    start: datetime | None
    time: float
    case: dict[str, Any]


past_of: WeakKeyDictionary[Model, Past] = WeakKeyDictionary()
"""For each model that has been stepped."""


def take_state(source: Checkpoint, model: Model, case: dict[str, Any]) -> Past:
    restart.require_same_mesh(source, model)
    before, volume = stored(source, "case"), None
    restart.restore(source, model, ["state"])
    variables = {variable.name: variable for variable in model.variables()}
    if "depth" in variables and restart.differs(source, variables["depth"]):
        if model.levels is None and "elevation" in variables and variables["elevation"].role == "state":
            volume = _move_bed(source, model, variables["depth"], variables["elevation"], before)
        model.admit_state()
        _warn_of_new_bed(source, model, volume)
    else:
        model.admit_state()
    _warn_of_other_water(source, variables, before, case)
    start = None if source["start"] == "none" else datetime.fromisoformat(source["start"])
    return Past(start, source["time"], before)


def _move_bed(
    source: Checkpoint, model: Model, depth: Variable, elevation: Variable, case: dict[str, Any]
) -> float | None:
    """Water keeps its level, and dry ground stays dry. Returns the volume before, if the checkpoint tells it."""
    if restart.BED not in source.shapes or source[f"{restart.BED}/location"] != elevation.points.location:
        return None
    column = source.rows(restart.BED, depth.points) + elevation.owned
    drying = case["model"].get("wetting_drying")
    thinnest = drying["minimum_depth"] if isinstance(drying, dict) else WettingDrying().minimum_depth
    if drying is not False and not case["model"].get("linear"):
        np.copyto(elevation.owned, np.maximum(column, 0) - depth.owned, where=column <= thinnest)
    area = model.mesh.dual_area if depth.points.location == "vertex" else model.mesh.shapes.area
    return model.total(area[: len(column)] * column)


def _warn_of_new_bed(source: Checkpoint, model: Model, volume: float | None) -> None:
    effect = ""
    if volume is not None:
        now = model.diagnostics(1.0)["volume"]
        effect = f"; water keeps its level and dry ground stays dry; the volume was {volume:.6g} m³ and is {now:.6g}"
    elif getattr(model.options, "wetting_drying", False):
        effect = " and does not hold it; the elevation is kept, so dry ground that has been lowered starts under water"
    log.warning(f"time.from_checkpoint: {source.path} was made with another depth{effect}")


def _warn_of_other_water(
    source: Checkpoint, variables: dict[str, Variable], before: dict[str, Any], case: dict[str, Any]
) -> None:
    held = [name.removeprefix("state/") for name in source.shapes if name.startswith("state/")]
    if dropped := [name for name in held if name not in variables]:
        log.warning(f"time.from_checkpoint: this case has no {', '.join(dropped)}, which {source.path} holds")
    if changed_keys(before, case, ["model.equation_of_state.type"]):
        log.warning(
            "model.equation_of_state: it is not that of the checkpoint, whose temperature and salinity are kept"
        )
    outside = changed_keys(before, case, ["initial.temperature", "initial.salinity", "initial.tracers"])
    if outside and case.get("boundaries"):
        log.warning(
            f"{', '.join(outside)}: not as in the run that made the checkpoint; the water outside the open boundaries "
            "still comes from [initial], where model.inflow does not give it"
        )


def origin_after(past: Past | None, start: datetime | None, case: dict[str, Any]) -> float:
    """The time at which a run with this `start` and `case` takes over. It warns of forcing that will jump."""
    if past is None:
        return 0.0
    origin = past.time if start == past.start else 0.0
    old, new = dict(leaves(past.case)), dict(leaves(case))
    ramps = [key for key, value in new.items() if key.endswith(".ramp") and value > origin]
    if origin:
        ramps = [key for key in ramps if old.get(key, new[key]) != new[key]]
        if ramps:
            log.warning(f"{', '.join(ramps)}: changed, and not over at {duration_text(origin)}, so the forcing jumps")
        return origin
    follows = start is not None and past.start is not None and start == past.start + timedelta(seconds=past.time)
    has_tide = any(".constituents" in key or ".tidal_potential" in key for key in new if not key.startswith("output"))
    effects = [f"{', '.join(ramps)} will start again from nothing"] * bool(ramps)
    effects += ["the tide's phase will jump"] * (has_tide and not follows)
    if past.time and effects:
        keep = "leave it out" if past.start is None else f"keep it at {past.start.isoformat()}"
        log.warning(
            f"time.start: it is not that of the run which made this state, so the clock starts at zero and "
            f"{' and '.join(effects)}; {keep} to go on unbroken from {duration_text(past.time)}"
        )
    return origin
