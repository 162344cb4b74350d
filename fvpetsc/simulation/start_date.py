"""The date on which the inputs of a run agree, and the initial state of that date."""

from datetime import datetime, timedelta

from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.inputs.record_dates import RecordDates, dates_in, files_in
from fvpetsc.messages import log
from fvpetsc.models.model import Model


def shared_start(model: Model, has_past: bool) -> tuple[datetime, str] | None:
    """The date of time zero for a run that has none, and the reason, if its inputs have dates. Collective.

    With `has_past`, the state is that of an earlier run without a date.
    """
    found = {key: dates for key, dates in dates_in(model.options, model.mesh).items() if not dates.is_yearly}
    series = {key: dates for key, dates in found.items() if not key.startswith("initial.") and dates.taken is None}
    if not series:
        return None
    bounded = {key: dates for key, dates in series.items() if not dates.repeats} or series
    latest = max(bounded, key=lambda key: bounded[key].first)
    start, reason = bounded[latest].first, f"{latest} begins then, and no other input later"
    if has_past:
        cause = f"{latest} has dates from {start.isoformat()}, and the run that made the state had none"
        raise InputError(f"{cause}; give the date of this run", "time.start")
    states = {key: dates.taken or dates.first for key, dates in found.items() if key.startswith("initial.")}
    for key, taken in states.items():
        if taken < start or len({*states.values()}) > 1:
            cause = f"{key} is of {taken.isoformat()}, and {latest} begins on {start.isoformat()}"
            raise InputError(f"{cause}; give the date of the run", "time.start")
        start, reason = taken, f"{key} is of that date"
    for key, dates in bounded.items():
        if dates.last <= start and not dates.repeats:
            cause = f"{key} ends on {dates.last.isoformat()}, so the inputs have no time in common"
            raise InputError(f"this cannot be {start.isoformat()}, although {reason}: {cause}", "time.start")
    return start, reason


def take_initial_state_at(model: Model, start: datetime | None) -> None:
    """A model is made before its run has a date, from the first record of each initial series. Collective."""
    initial, made, later = getattr(model.options, "initial", None), model.choices.made, {}
    if all(field.time and f"{key}.time" not in made for key, field in files_in(initial, "initial.")):
        return
    for key, dates in dates_in(initial, model.mesh, "initial.").items():
        if start is None and dates.taken is None:
            first = "1 January" if dates.is_yearly else f"its first record, {dates.first.isoformat(' ')}"
            log.warning(f"{key}: this is taken at {first}; time.start or its key 'time' chooses another date")
        elif start and (
            dates.taken != start if f"{key}.time" in made else not (dates.taken or _begins_at(dates, start))
        ):
            later[f"{key}.time"] = Choice(f"{key}.time", start.isoformat(), "the run starts then")
    if later:
        model.revise(later)


def _begins_at(dates: RecordDates, start: datetime) -> bool:
    if dates.is_yearly:
        return start == datetime(start.year, 1, 1)
    return abs(start - dates.first) < timedelta(seconds=1)
