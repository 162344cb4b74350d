"""Runs the members of an ensemble, and writes their list and their statistics."""

import csv
from collections.abc import Mapping
from io import StringIO
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from fvpetsc.case.document import Document
from fvpetsc.case.load import Plan
from fvpetsc.ensembles.draws import Draw, draw, require_in_range, scenario_count, settings_of
from fvpetsc.ensembles.record import Record
from fvpetsc.ensembles.study import AnyCase, Failure, Prepare, Study, require_count
from fvpetsc.errors import InputError, RunError
from fvpetsc.files.tables.cells import as_spreadsheet_text
from fvpetsc.messages import log
from fvpetsc.options import duration_text
from fvpetsc.parallel import collective, on_first_rank, team, world
from fvpetsc.results.statistics import write_statistics
from fvpetsc.simulation.stopping import Stopped
from fvpetsc.storage.disk import write_text
from fvpetsc.storage.stored import read_summary

_MOST_WARNINGS = 5


class _Outcome(NamedTuple):
    status: str = "waiting"
    error: str = ""
    warnings: tuple[str, ...] = ()


def run_ensemble(
    case: AnyCase,
    members: int | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    ranks_per_member: int = 1,
    seed: int | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    prepare: Prepare | None = None,
) -> dict[str, Any]:
    """Run `members` draws of a case's parameters, or else all its scenarios. Returns the content of `ensemble.json`.

    `case` is a file, or its tables. `prepare` is called with each member's simulation before that runs. This raises
    `Stopped` as a run does, and `RunError` after writing the statistics if a member has failed.
    """
    study = Study(case, settings, output, ranks_per_member, prepare)
    record = Record(study, "ensemble.json", resume, overwrite)
    count, seed = _size_and_seed(study, members, seed, record.earlier)
    ensemble = _Ensemble(study, [draw(study.parameters, member, seed) for member in range(count)])
    with record.claimed(["members.csv", "statistics.nc"], ["time.duration", "time.end"]):
        record.write(status="running", members=count, seed=seed, ranks=world.size, ranks_per_member=ranks_per_member)
        on_first_rank(lambda: (study.directory / "statistics.nc").unlink(missing_ok=True))
        stopped_by = ensemble.run()
        done, failed = (ensemble.having(status) for status in ("completed", "failed"))
        failures = {ensemble.folder(member).name: ensemble.outcomes[member].error for member in failed}
        record.write(completed=len(done), failures=failures, warnings=study.warnings + ensemble.warnings())
        if stopped_by:
            record.write(status="stopped", stopped_by=stopped_by)
            log.info(f"Stopped by {stopped_by} with {len(done)} of {count} members completed; go on with --resume")
            raise Stopped(stopped_by)
        if done:
            table, scenarios = study.plan.case.ensemble, scenario_count(study.parameters)
            folders = {ensemble.folder(one): 1 / len(range(one % scenarios, count, scenarios)) for one in done}
            path = study.directory / "statistics.nc"
            on_first_rank(lambda: write_statistics(path, folders, list(failures), table.quantiles, table.levels))
        summary = record.write(status="failed" if failed else "completed")
    if failed:
        name, cause = next(iter(failures.items()))
        rest = f"statistics.nc is of the other {len(done)}, and may be biased" if done else "there are no statistics"
        raise RunError(f"{len(failed)} of {count} members failed, as members.csv lists, so {rest}; in {name}, {cause}")
    log.info(f"Done; the {count} members and their statistics are in {study.directory}")
    return summary


def _size_and_seed(
    study: Study, members: int | None, seed: int | None, earlier: Mapping[str, Any]
) -> tuple[int, int | None]:
    """The seed is None for an ensemble of scenarios alone."""
    scenarios = scenario_count(study.parameters)
    random = [name for name, one in study.parameters.items() if one.spread]
    if seed is not None:
        require_count("seed", seed, 0, 2**63 - 1)
    if earlier.get("seed") is not None:
        members, seed = earlier["members"] if members is None else members, earlier["seed"] if seed is None else seed
    if not random and not any(one.values for one in study.parameters.values()):
        raise InputError(f"{study.plan.document.path}: all members would be alike; give a parameter a spread or values")
    if members is None:
        if not any(one.values for one in study.parameters.values()):
            raise InputError(f"say with --members how often to draw {', '.join(random)}")
        if seed is not None:
            raise InputError("nothing is drawn without --members", "--seed")
        if random:
            log.warning(f"without --members nothing is drawn, so the spread of {', '.join(random)} is not used")
    count, seed = scenarios if members is None else members, (seed or 0) if members is not None and random else None
    require_count("members", count)
    if not random and count > scenarios:
        raise InputError(f"there are only {scenarios} scenarios, and no parameter has a spread", "--members")
    if count < scenarios:
        log.warning(f"{count} members run only the first {count} of the {scenarios} scenarios")
    if earlier and (seed != earlier["seed"] or count < earlier["members"]):
        how = "its scenarios alone" if earlier["seed"] is None else f"the seed {earlier['seed']}"
        raise InputError(
            f"the ensemble in {study.directory} has {earlier['members']} members and {how}; it can be resumed with "
            "more members, but not with fewer or with other draws"
        )
    return count, seed


class _Ensemble:
    """The constructor checks the case and each draw, and writes nothing."""

    def __init__(self, study: Study, draws: list[Draw]) -> None:
        self._study, self._draws, self.outcomes = study, draws, [_Outcome()] * len(draws)
        simulation = study.rehearse()
        has_level = {"elevation", "u", "v"} <= {variable.name for variable in simulation.model.variables()}
        is_open = "maxima" not in study.plan.case.output.model_fields_set
        self._settings = {"output.maxima": True} if has_level and is_open else {}
        if study.plan.case.ensemble.levels and not (self._settings or study.plan.case.output.maxima):
            with study.plan.located():
                raise InputError("these need the highest water of output.maxima", "ensemble.levels")
        with study.teamwork():
            mine = {member: self._checked_length(member) for member in study.share(len(draws))}
        self._lengths = {member: length for share in world.allgather(mine) for member, length in share.items()}
        log.info(simulation.describe())
        log.info(f"Ensemble: {len(draws)} members, {min(study.teams, len(draws))} at a time")
        if study.teams > len(draws):
            log.warning(f"{study.teams - len(draws)} groups of ranks get no member; raise --ranks-per-member")

    def folder(self, member: int) -> Path:
        return self._study.directory / f"member_{member:03d}"

    def having(self, status: str) -> list[int]:
        return [member for member, outcome in enumerate(self.outcomes) if outcome.status == status]

    def run(self) -> str | None:
        """All that have not been completed. Returns what stopped that, if anything did."""
        self.outcomes = on_first_rank(lambda: [self._found(member) for member in range(len(self._draws))])
        self._write_list()
        waiting = self.having("waiting")
        outcomes, stopped_by = self._study.deal(waiting, self._run)
        for place, outcome in outcomes.items():
            self.outcomes[waiting[place]] = outcome
        self._write_list()
        return stopped_by

    def warnings(self) -> list[str]:
        """Give and return those of the members that the case itself did not draw."""
        members: dict[str, list[int]] = {}
        for member, outcome in enumerate(self.outcomes):
            for text in outcome.warnings:
                if text not in self._study.warnings:
                    members.setdefault(text, []).append(member)
        texts = [
            f"member {first}{f' and {len(others)} more' * bool(others)}: {text}"
            for text, (first, *others) in list(members.items())[:_MOST_WARNINGS]
        ]
        if len(members) > _MOST_WARNINGS:
            texts.append(f"the members' summaries have {len(members) - _MOST_WARNINGS} more warnings")
        for text in texts:
            log.warning(text)
        return texts

    def _document(self, member: int) -> Document:
        study = self._study
        return study.plan.document.changed(self._settings | settings_of(study.parameters, self._draws[member]))

    def _checked_length(self, member: int) -> dict[str, Any]:
        """Refuse a draw that its keys cannot take. Returns the keys that say when the member ends."""
        with collective():
            try:
                require_in_range(plan := Plan(self._document(member)), self._study.plan)
            except InputError as error:
                drawn = ", ".join(f"{name} = {value:.10g}" for name, value in self._columns(member).items())
                cure = "narrow a spread, make a parameter lognormal, or bound it in the formula with max or clip"
                raise InputError(f"{error}; this is in member {member}, with {drawn}; {cure}") from None
        return plan.case.time.model_dump(mode="json", include={"duration", "end"})

    def _found(self, member: int) -> _Outcome:
        summary = read_summary(self.folder(member))
        if summary.get("status") != "completed":
            return _Outcome()
        is_as_long = all(summary["case"]["time"].get(key) == value for key, value in self._lengths[member].items())
        return _Outcome("completed", "", tuple(summary["warnings"])) if is_as_long else _Outcome()

    def _run(self, member: int) -> _Outcome:
        started = perf_counter()
        try:
            summary = self._study.run(self._document(member), self.folder(member))
        except Failure as failure:
            log.warning(f"member {member} has failed, and the others go on: {failure}")
            return team().bcast(_Outcome("failed", str(failure)))
        log.info(f"Member {member} is completed, in {duration_text(round(perf_counter() - started, 1))}")
        return _Outcome("completed", "", tuple(summary["warnings"]))

    def _columns(self, member: int) -> Draw:
        parameters = self._study.parameters
        return {name + "_seed" * bool(parameters[name].length): value for name, value in self._draws[member].items()}

    def _write_list(self) -> None:
        lines = csv.writer(text := StringIO(), lineterminator="\n")
        lines.writerow(["member", *self._columns(0), "status", "error"])
        for member, outcome in enumerate(self.outcomes):
            lines.writerow(
                [member, *self._columns(member).values(), outcome.status, as_spreadsheet_text(outcome.error)]
            )
        write_text(self._study.directory / "members.csv", text.getvalue(), world)
