"""Sets a new run up: from `[initial]`, or from the state that another has left in a checkpoint or in the model."""

from contextlib import closing
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from fvpetsc.choices import Choice, is_open
from fvpetsc.errors import InputError
from fvpetsc.inputs.record_dates import files_in
from fvpetsc.inputs.source import Places
from fvpetsc.messages import log
from fvpetsc.models.model import Model, model_name
from fvpetsc.models.options import MeshFeatures
from fvpetsc.models.perturbation import Perturbation
from fvpetsc.models.variables import Variable
from fvpetsc.options import about, duration_text
from fvpetsc.output.dry_ground import DryGround
from fvpetsc.parallel import collective
from fvpetsc.physics.wetting_drying import WettingDrying
from fvpetsc.simulation.checkpoint.changes import by_dotted_key, changed_keys
from fvpetsc.simulation.checkpoint.state import BED, differs, holds, require_same_mesh, restore, stored_choices
from fvpetsc.simulation.setup import Setup
from fvpetsc.simulation.start_date import shared_start, take_initial_state_at
from fvpetsc.storage.checkpoint import Checkpoint, named_checkpoint
from fvpetsc.storage.earlier_run import EarlierRun, RunField

_LAYOUT = "vertical_coordinate", "sigma_depth", "partial_cells"
"""The keys of a model that decide where the values of its state lie."""
_ICE_WITHOUT_A_KEY = "ice_salt", "ice_u", "ice_v"
_ANY_MESH = "initial.run starts from a run on any mesh, levels and grid"


class Past(NamedTuple):
    """The run that made a state."""

    start: datetime | None
    time: float
    case: dict[str, Any]

    @classmethod
    def of(cls, checkpoint: Checkpoint) -> "Past":
        return cls(checkpoint.start, checkpoint["time"], checkpoint.notes["case"])


past_of: WeakKeyDictionary[Model, Past] = WeakKeyDictionary()
"""For each model that has been stepped."""
_perturbed: WeakSet[Model] = WeakSet()


def start(setup: Setup) -> None:
    """Complete `setup` for a run from step zero."""
    model, past, source = setup.model, past_of.get(setup.model), None
    if isinstance(model.options, MeshFeatures):
        model.options.require_use_of(model.mesh, getattr(model.options, "boundaries", {}))
    if setup.timing.from_checkpoint is not None:
        with about("time.from_checkpoint"):
            source = named_checkpoint(setup.timing.from_checkpoint, model.mesh.comm)
            _adopt_layout(source, model)
            _adopt_initial_dates(source, model)
        past = Past.of(source)
    origin = _settle_dates(setup, past)
    model.reconsider(setup.looks(origin), keeps_state=past is not None and source is None)
    if source is not None:
        with about("time.from_checkpoint"), closing(source):
            _take_state(source, model, setup.case())
        setup.inputs.append(source.path)
    if past is not None:
        made_by = "of the model" if source is None else f"in {source.path}"
        log.info(f"Starting from the state {made_by}, with the clock at {duration_text(origin)}")
    elif setup.earlier_run is not None:
        _hand_on(setup.earlier_run, model)
        _report_start_from(setup.earlier_run, setup.case()["initial"])
    perturbation = getattr(getattr(model.options, "initial", None), "perturbation", None)
    if perturbation is not None and (source is not None or (past is None and model not in _perturbed)):
        with about("initial.perturbation.fields"):
            for name in perturbation.fields:
                _perturb(model, name, perturbation)
    setup.set_pace(origin)
    setup.make_writers()
    setup.ts = model.begin(setup.clock)


def _perturb(model: Model, name: str, perturbation: Perturbation) -> None:
    """Fresh water stays fresh, and dry ground dry."""
    variable, ground = model.variable(name), DryGround.of(model)
    points, values = variable.points, variable.owned
    room = {"salinity": values, "elevation": np.inf if ground is None else ground.water_depth.owned}.get(name, np.inf)
    noise = perturbation.noise(name, points.index[: points.owned], values.shape[1:]).clip(-room, room)
    perturbed = points.with_ghosts(values + noise)
    model.set_field(name, lambda: perturbed)
    _perturbed.add(model)


def _settle_dates(setup: Setup, past: Past | None) -> float:
    """Choose `time.start` if it is open, and return the time of step zero."""
    if past is not None and past.start is not None:
        setup.choose_start(past.start, "the run that made the state has it")
    elif setup.timing.start is None and (found := shared_start(setup.model, past is not None)):
        setup.choose_start(*found)
    if past is None:
        take_initial_state_at(setup.model, setup.timing.start)
    return _origin_after(past, setup.timing.start, setup.case())


def _adopt_layout(source: Checkpoint, model: Model) -> None:
    """Where the case leaves them open, the layers and the drying are those of the run that made `source`."""
    values = {key: choice.value for key, choice in stored_choices(source).items()}
    values |= {f"model.{name}": value for name, value in source.notes["case"]["model"].items() if value != "auto"}
    keys = [key for name in _LAYOUT if (key := f"model.{name}") in values]
    keys += ["model.wetting_drying"] * bool(values.get("model.wetting_drying"))
    kept = {key: Choice(key, values[key], "the checkpoint has it") for key in keys}
    if model.choices.depart_from(kept):
        given = {name: model.field(name) for name in sorted(model.changed) if f"state/{name}" not in source.shapes}
        model.adopt(kept)
        for name, field in given.items():
            model.set_field(name, field)
    model.choices.kept |= kept


def _adopt_initial_dates(source: Checkpoint, model: Model) -> None:
    """The water outside comes from `[initial]`, so a series there stays at the date at which the first run took it."""
    stored, before = stored_choices(source), by_dotted_key(source.notes["case"])
    dates = {
        f"{key}.time": stored[f"{key}.time"]
        for key, field in files_in(getattr(model.options, "initial", None), "initial.")
        if f"{key}.time" in stored and not field.time and before.get(f"{key}.file") == field.as_written()["file"]
    }
    if dates:
        model.revise(dates)


def _take_state(source: Checkpoint, model: Model, case: dict[str, Any]) -> None:
    """Fields that the same model has gained, such as tracers and ice, keep their initial values."""
    try:
        require_same_mesh(source, model)
    except InputError as error:
        raise InputError(f"{error.cause}; {_ANY_MESH}") from None
    before, variables = source.notes["case"], {variable.name: variable for variable in model.variables()}
    state = [v for v in variables.values() if v.role == "state"]
    new = [v.name for v in state if source["model"] == model_name(model) and f"state/{v.name}" not in source.shapes]
    handed_on = [v for v in variables.values() if v.is_handed_on and holds(source, v)]
    restore(source, model, [v for v in state if v.name not in new] + handed_on)
    if new:
        log.info(f"{source.path} holds no {', '.join(new)}, so those start from [initial]")
    if "depth" in variables and differs(source, variables["depth"]):
        volume = _move_bed(source, model, variables, before)
        model.admit_state()
        _warn_of_new_bed(source, model, volume)
    else:
        model.admit_state()
    _require_outer_water(model, before, case)
    _warn_of_other_water(source, variables, before, case)


def _move_bed(source: Checkpoint, model: Model, variables: dict[str, Variable], case: dict[str, Any]) -> float | None:
    """Water keeps its level, and dry ground stays dry. Returns the volume before, if the checkpoint tells it."""
    depth, elevation = variables.get("node_depth", variables["depth"]), variables.get("elevation")
    if elevation is None or elevation.role != "state" or elevation.points is not depth.points:
        return None
    if source.get(f"{BED}/location") != elevation.points.location:
        if "water_depth" in variables:
            raise InputError(
                f"{source.path} was made with another depth and does not hold it, so dry ground cannot be told from "
                f"water; keep the depth, or leave this key out: {_ANY_MESH}"
            )
        return None
    column = source.rows(BED, depth.points) + elevation.owned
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
    log.warning(f"time.from_checkpoint: {source.path} was made with another depth{effect}")


def _require_outer_water(model: Model, before: dict[str, Any], case: dict[str, Any]) -> None:
    """The water outside comes from `[initial]`, which a case that starts from a checkpoint is apt to leave out."""
    inflow = case["model"].get("inflow", {})
    for name in ("temperature", "salinity"):
        key = f"initial.{name}"
        if name in case.get("initial", {}) and is_open(model.options, key) and changed_keys(before, case, [key]):
            for boundary in (one for one in case.get("boundaries", {}) if name not in inflow.get(one, {})):
                raise InputError(
                    f"the water outside '{boundary}' would have the default {name}, and not that of the run which "
                    f"made the checkpoint; repeat its {key}, or give model.inflow.{boundary}.{name}"
                )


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


def _origin_after(past: Past | None, start: datetime | None, case: dict[str, Any]) -> float:
    """The time at which a run with this `start` and `case` takes over. It warns of forcing that will jump."""
    if past is None:
        return 0.0
    origin = past.time if start == past.start else 0.0
    old, new = by_dotted_key(past.case), by_dotted_key(case)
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
    if past.time and follows and ramps:
        assert past.start is not None
        raise InputError(
            f"the clock would start at zero, and {', '.join(ramps)} again from nothing; leave this key out to go on "
            f"unbroken from {duration_text(past.time)} after {past.start.isoformat()}, or set the ramps to 0",
            "time.start",
        )
    if past.time and effects:
        log.warning(
            f"time.start: it is not that of the run which made this state, so the clock starts at zero and "
            f"{' and '.join(effects)}; leave it out to go on unbroken from {duration_text(past.time)}"
        )
    return origin


def _report_start_from(run: EarlierRun, initial: dict[str, Any]) -> None:
    """The case of a first cycle gives the fields that a second should take from the run."""
    given = {**initial.get("tracers", {}), **initial}
    own = [name for name in given if f"state/{name}" in run.checkpoint.shapes and RunField.TEXT not in str(given[name])]
    log.info(f"Starting from the state in {run.checkpoint.path}" + f", but for {', '.join(own)}" * bool(own))
    if {"temperature", "salinity"} <= set(own):
        log.warning(
            "initial.run: the temperature and the salinity are not that run's, since [initial] gives them; leave them "
            "out to go on from its water"
        )


def _hand_on(run: EarlierRun, model: Model) -> None:
    """Give `model` what `[initial]` has no key for: the turbulence, and the salt and the drift of the run's ice."""
    variables = {variable.name: variable for variable in model.variables()}
    has_its_ice = isinstance(getattr(model.options.initial, "ice_thickness", None), RunField)  # type: ignore[attr-defined]
    for name, v in variables.items():
        stored_shape = run.checkpoint.shapes.get(f"{v.role}/{name}", ())
        is_turbulence = v.is_handed_on and len(stored_shape) == 3
        if is_turbulence or (has_its_ice and stored_shape and name in _ICE_WITHOUT_A_KEY and name not in model.changed):
            points, tracer = v.points, variables["temperature"]
            z = model.heights(tracer) if is_turbulence else None
            with collective(points.comm), about("initial.run"):
                values = run.field(name).sampler(Places(points.surface, points.x, points.y, z), None).at(0.0)
            is_wet = np.arange(values.shape[-1]) < tracer.wet[:, None, None] if is_turbulence else True  # type: ignore[index]
            np.copyto(v.values(), values, where=is_wet)
    model.refresh()
