"""The values that are chosen for the keys which a case leaves open, each with its reason."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import tomli_w

from fvpetsc.options import Options

Table = TypeVar("Table", bound=Options)

_TABLES_OF_A_CASE = "mesh", "initial", "forcing", "boundaries", "time", "output"


class Choice(NamedTuple):
    key: str
    """Dotted, as in a case file."""
    value: Any
    """As a case file would give it."""
    reason: str

    def __str__(self) -> str:
        setting = "is left out" if self.value is None else f"= {_in_one_line(self.value)}"
        return f"{self.key} {setting}: {self.reason}"


class Choices:
    """Those that have been `made`, by their keys. A run that is resumed has `kept` those with which it began."""

    def __init__(self, kept: Mapping[str, Choice] | None = None) -> None:
        self.kept = dict(kept or {})
        self.made: dict[str, Choice] = {}
        self._imposed: set[str] = set()

    def fill(self, options: Table, key: str, value: Any, reason: str, table: str = "model") -> Table:
        """`options`, which are the `table` of a case, with `value` under the dotted `key` if that is open."""
        if not is_open(options, key):
            return options
        name = _in_a_case(key, table)
        choice = Choice(name, value, reason)
        self.made[name] = choice = choice if name in self._imposed else self.kept.get(name, choice)
        return _with_value(options, key.split("."), choice.value)

    def impose(self, options: Table, key: str, value: Any, reason: str, table: str = "model") -> Table:
        """`fill`, where the case leaves no alternative, whatever was kept."""
        self._imposed.add(_in_a_case(key, table))
        return self.fill(options, key, value, reason, table)

    def depart_from(self, kept: Mapping[str, Choice]) -> bool:
        free = {key: choice for key, choice in self.made.items() if key not in self._imposed}
        return any(_named(kept.get(key, choice).value) != _named(choice.value) for key, choice in free.items())


def _in_a_case(key: str, table: str) -> str:
    return key if key.partition(".")[0] in _TABLES_OF_A_CASE else f"{table}.{key}"


def _named(value: Any) -> Any:
    """A table that has only a type is the same as that name."""
    return value["type"] if isinstance(value, Mapping) and value.keys() == {"type"} else value


def is_open(options: Options, key: str) -> bool:
    """Whether the dotted `key` is left out, None or "auto"."""
    table: Any = options
    for name in key.split("."):
        given = _given(table)
        if name not in given:
            return True
        table = given[name]
    return table is None or (isinstance(table, str) and table == "auto")


def _given(table: Options | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(table, Options):
        return {name: value for name, value in table if name in table.model_fields_set}
    return dict(table or {})


def _with_value(table: Any, path: list[str], value: Any) -> Any:
    """A copy of `table`, validated anew. None leaves the key out."""
    name, given = path[0], _given(table)
    if value is None:
        return table
    if len(path) > 1:
        value = _with_value(getattr(table, name) if isinstance(table, Options) else given.get(name), path[1:], value)
    return (type(table) if isinstance(table, Options) else dict)(**given | {name: value})


def _in_one_line(value: Any) -> str:
    """As TOML, without the keys that are None."""
    value = json.loads(json.dumps(value), object_hook=lambda table: {k: v for k, v in table.items() if v is not None})
    # Only within an array of mixed types does tomli-w write every table inline.
    text = tomli_w.dumps({"a": [0, value]}, indent=0).removeprefix("a = [\n0,\n").removesuffix(",\n]\n")
    return text.replace("[\n", "[").replace(",\n]", "]").replace("\n", " ")
