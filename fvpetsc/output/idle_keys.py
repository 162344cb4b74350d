"""Warnings about keys of `[output]` that cannot have their effect in this run."""

import re

from fvpetsc.errors import InputError
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import about, duration_text
from fvpetsc.output.options import Output
from fvpetsc.output.stations import Stations
from fvpetsc.output.writer import chosen_variables
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.interval import require_calendar

_MOST_RECORDS = 10**7


def check_schedules(output: Output, clock: Clock) -> None:
    for name, table in output.scheduled().items():
        with about(f"output.{name}"):
            require_calendar(table.every, clock.start)
            if table.every and (count := min(clock.length / table.every, clock.steps)) > _MOST_RECORDS:
                raise InputError(f"this gives {count:.2g} records, and the limit is {_MOST_RECORDS:,}", "every")
        if "every" in table.model_fields_set and table.every and table.every < clock.step * (1 - 1e-9):
            log.warning(
                f"output.{name}.every is shorter than the time step of {duration_text(clock.step)}, so each step "
                "is written and no more"
            )


def check_views(output: Output, model: Model) -> None:
    for name, table in (("fields", output.fields), ("means", output.means)):
        if table is not None and table.xdmf and "xdmf" in table.model_fields_set:
            variables = chosen_variables(model, table.variables, ("vertex", "edge", "cell"))
            if all(variable.points.location == "edge" for variable in variables):
                log.warning(f"output.{name}.xdmf has no effect, since XDMF cannot show fields on edges")


def check_observations(output: Output, model: Model, stations: Stations) -> None:
    """Observed constants in the station list should lead to a score."""
    assert output.stations is not None
    found = (re.fullmatch(r"(\w+)_(?:amplitude|phase)", column) for column in stations.table.header)
    observed = dict.fromkeys(match[1].upper() for match in found if match)
    analysed = [] if output.harmonics is None else [name.upper() for name in output.harmonics.constituents]
    if analysed and all(variable.name != "elevation" for variable in model.variables()):
        log.warning("output.harmonics gives no constants at the stations, since this model has no elevation")
    elif unused := [name for name in observed if name not in analysed]:
        log.warning(
            f"{output.stations.file} has observed constants of {', '.join(unused)}, which are not scored, since "
            "output.harmonics.constituents does not list them"
        )
