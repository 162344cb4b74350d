"""Another model's run while it becomes a case: its tables, the files beside it, and what could not be carried over."""

import csv
import shlex
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from fvpetsc.errors import InputError
from fvpetsc.messages import log

_ORDER = ("mesh", "model", "initial", "forcing", "boundaries", "time", "output")


class Draft:
    def __init__(self, title: str, model: str) -> None:
        self.title, self._model = title, model
        self.tables: dict[str, dict[str, Any]] = defaultdict(dict)
        """By their dotted names. A key may be dotted too."""
        self.replaced: list[str] = []
        """The settings that this model meets in a way of its own, and those that change the output alone."""
        self._losses: dict[tuple[str, str], None] = {}
        self._files: dict[str, Path | str | Callable[[Path], object]] = {}

    @property
    def missing(self) -> list[str]:
        return [f"{name}: {remark}" for name, remark in self._losses]

    def lose(self, name: str, remark: str) -> None:
        """Note a forcing or term that changes the answer and has no counterpart.

        `name` is one word, as the other model's users know it. `remark` says what the case does without it.
        """
        self._losses[name, remark] = None

    def accept(self, without: Sequence[str]) -> None:
        """Refuse the import unless `without` names every loss, in upper or lower case."""
        accepted = {name.lower() for name in without}
        if refused := [(name, remark) for name, remark in self._losses if name.lower() not in accepted]:
            names = shlex.join(dict.fromkeys(name for name, _ in refused))
            listed = "".join(f"\n  {name}: {remark}" for name, remark in refused)
            raise InputError(
                f"this would change the answer of the {self._model} run, and cannot be carried over:{listed}\n"
                f"To accept that, add --without {names}"
            )
        lost = {name.lower() for name, _ in self._losses}
        if idle := [name for name in without if name.lower() not in lost]:
            log.warning(f"--without {shlex.join(idle)} has no effect, since nothing of that name is lost")

    def copy(self, path: Path) -> str:
        """Take a file along, and return its name in the case."""
        names = (path.name if number == 1 else f"{number}_{path.name}" for number in count(1))
        return next(name for name in names if self._files.setdefault(name, path) == path)

    def table_file(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
        text = StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        self._files[name] = text.getvalue()
        return name

    def made_file(self, name: str, make: Callable[[Path], object]) -> str:
        """A file that `make` writes, at the path that it is given, once the import has been accepted."""
        self._files[name] = make
        return name

    def write(self, folder: Path, overwrite: bool) -> None:
        """The case file comes last, so a folder that has one is whole."""
        files = self._files | {"case.toml": self._text()}
        files = {n: one for n, one in files.items() if not _is_in_place(one, folder / n)}
        for name in files:
            if (folder / name).exists() and not overwrite:
                raise InputError(f"{folder / name} exists; choose another folder, or replace it with --overwrite")
        try:
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).unlink(missing_ok=True)
                if isinstance(content, Path):
                    shutil.copyfile(content, folder / name)
                elif isinstance(content, str):
                    (folder / name).write_text(content, encoding="utf-8")
                else:
                    content(folder / name)
        except OSError as error:
            raise InputError(f"{error.filename or folder}: {error.strerror or error}") from None

    def _text(self) -> str:
        lines = [f"# {self.title}", f"# Imported from {self._model}."]
        for heading, remarks in (("Not carried over:", self.missing), ("Done in another way:", self.replaced)):
            lines += ["#", f"# {heading}"] * bool(remarks)
            for remark in remarks:
                lines += textwrap.wrap(remark, 118, initial_indent="# - ", subsequent_indent="#   ")
        lines = ["".join(filter(str.isprintable, line)) for line in lines]
        case: dict[str, Any] = {}
        for name in sorted(self.tables, key=lambda name: _ORDER.index(name.partition(".")[0])):
            for key, value in self.tables[name].items():
                *parents, last = f"{name}.{key}".split(".")
                reduce(lambda table, parent: table.setdefault(parent, {}), parents, case)[last] = value
        return "\n".join([*lines, "", tomli_w.dumps(case)])


def _is_in_place(content: object, target: Path) -> bool:
    return isinstance(content, Path) and content.resolve() == target.resolve()


def duration(seconds: float) -> str:
    """In the largest unit in which it is short to write."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= length and abs(4 * seconds / length - round(4 * seconds / length)) < 1e-9:
            return f"{seconds / length:.10g} {unit}"
    return f"{seconds:.10g} s"


def ramp_table(seconds: float, start: float = 0.0) -> dict[str, Any]:
    """The key `ramp` for the tanh(2 (t − start) / seconds) of ADCIRC and SCHISM, or no key for a ramp of no length."""
    later = {"start": "-" * (start < 0) + duration(abs(start))} if start else {}
    return {"ramp": {"duration": duration(seconds), "shape": "tanh", **later}} if seconds else {}
