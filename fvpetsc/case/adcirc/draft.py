"""A case while it is put together: its tables, the files beside it, and what could not be carried over."""

import csv
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from io import StringIO
from pathlib import Path
from typing import Any

import tomli_w

from fvpetsc.errors import InputError

_ORDER = ("mesh", "model", "initial", "forcing", "boundaries", "time", "output")


class Draft:
    def __init__(self, title: str) -> None:
        self.title = title
        self.tables: dict[str, dict[str, Any]] = defaultdict(dict)
        """By their dotted names. A key may be dotted too."""
        self.missing: list[str] = []
        """The settings without a counterpart, which change the result."""
        self.replaced: list[str] = []
        """Those that this model meets in a way of its own."""
        self._files: dict[str, Path | str] = {}

    def copy(self, path: Path) -> str:
        """Take a file along, and return its name in the case."""
        self._files[path.name] = path
        return path.name

    def table_file(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
        text = StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        self._files[name] = text.getvalue()
        return name

    def write(self, folder: Path, overwrite: bool) -> None:
        """The case file comes last, so a folder that has one is whole."""
        files = self._files | {"case.toml": self._text()}
        files = {n: one for n, one in files.items() if isinstance(one, str) or one.resolve() != (folder / n).resolve()}
        for name in files:
            if (folder / name).exists() and not overwrite:
                raise InputError(f"{folder / name} exists; choose another folder, or replace it with --overwrite")
        try:
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).unlink(missing_ok=True)
                if isinstance(content, Path):
                    shutil.copyfile(content, folder / name)
                else:
                    (folder / name).write_text(content, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{error.filename or folder}: {error.strerror or error}") from None

    def _text(self) -> str:
        lines = [f"# {self.title}", "# Imported from ADCIRC."]
        for heading, remarks in (("Not carried over:", self.missing), ("Done in another way:", self.replaced)):
            lines += ["#", f"# {heading}"] * bool(remarks)
            for remark in remarks:
                lines += textwrap.wrap(remark, 118, initial_indent="# - ", subsequent_indent="#   ")
        case: dict[str, Any] = {}
        for name in sorted(self.tables, key=lambda name: _ORDER.index(name.partition(".")[0])):
            for key, value in self.tables[name].items():
                *parents, last = f"{name}.{key}".split(".")
                reduce(lambda table, parent: table.setdefault(parent, {}), parents, case)[last] = value
        return "\n".join([*lines, "", tomli_w.dumps(case)])


def duration(seconds: float) -> str:
    """In the largest unit in which it is short to write."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= length and abs(4 * seconds / length - round(4 * seconds / length)) < 1e-9:
            return f"{seconds / length:.10g} {unit}"
    return f"{seconds:.10g} s"
