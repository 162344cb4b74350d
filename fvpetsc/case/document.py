"""The tables of a case file, with changes from the command line and the place of each key."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fvpetsc.errors import InputError
from fvpetsc.text.decoding import read_text


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path)
        try:
            self.tables: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}") from None
        except RecursionError:
            raise InputError(f"{path} nests its values too deeply") from None
        self._places = {key: f"{path}, line {line}" for key, line in _lines_of_keys(text).items()}

    def set(self, key: str, value: Any) -> None:
        """Replace the value of a dotted key."""
        *parents, last = key.split(".")
        table = self.tables
        for depth, name in enumerate(parents, start=1):
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {'.'.join(parents[:depth])} is not a table")
        table[last] = dict(value) if isinstance(value, Mapping) else value
        self._places = {other: place for other, place in self._places.items() if not other.startswith(f"{key}.")}
        self._places[key] = f"{self.path}, as changed for this run"

    def place_of(self, key: str) -> str:
        """Where `key` stands, or else the nearest table around it."""
        parts = re.sub(r"\[\d+]", "", key).split(".")
        around = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
        return next((self._places[name] for name in around if name in self._places), str(self.path))


def parse_setting(text: str) -> tuple[str, Any]:
    """`key=value` from the command line. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes key=value, such as time.duration='2 d', not '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _lines_of_keys(text: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if found := re.match(r"""\s*(?:\[+([\w\s."'-]+)]+\s*(?:#|$)|([\w\s."'-]+)=)""", line):
            parts = [part.strip(" \t\"'") for part in (found[1] or found[2]).split(".")]
            table, key = (parts, parts) if found[1] else (table, table + parts)
            for length in range(1, len(key) + 1):
                lines.setdefault(".".join(key[:length]), number)
    return lines
