"""Puts the dated inputs of a run on one clock."""

from datetime import datetime, timedelta

from fvpetsc.errors import InputError
from fvpetsc.inputs.record_dates import RecordDates, dates_in, files_in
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
    for key, date in states.items():
        if date < start or len({*states.values()}) > 1:
            cause = f"{key} is of {date.isoformat()}, and {latest} begins on {start.isoformat()}"
            raise InputError(f"{cause}; give the date of the run", "time.start")
        start, reason = date, f"{key} is of that date"
    for key, dates in bounded.items():
        if dates.last <= start and not dates.repeats:
            cause = f"{key} ends on {dates.last.isoformat()}, so the inputs have no time in common"
            raise InputError(f"this cannot be {start.isoformat()}, although {reason}: {cause}", "time.start")
    return start, reason


def require_initial_dates(model: Model, start: datetime) -> None:
    """An initial field is read before the run has a date, so it must name any but its first. Collective."""
    initial = getattr(model.options, "initial", None)
    if any(field.time is None for _, field in files_in(initial)):
        for key, dates in dates_in(initial, model.mesh, "initial.").items():
            if dates.taken is None and not _begins_at(dates, start):
                first = "1 January" if dates.is_yearly else dates.first.isoformat()
                cure = f"give the date to take, as in time = {start.isoformat()}"
                raise InputError(
                    f"this field is a series from {first}, where the run does not start; {cure}", f"{key}.time"
                )


def _begins_at(dates: RecordDates, start: datetime) -> bool:
    if dates.is_yearly:
        return start - datetime(start.year, 1, 1) < timedelta(days=1)
    return abs(start - dates.first) < timedelta(seconds=1)
