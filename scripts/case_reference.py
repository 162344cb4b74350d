"""Writes docs/case-reference.md from the option classes. With --check it only says whether that is up to date."""

import inspect
import json
import re
import sys
from datetime import datetime
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

from fvpetsc.case.load import EnsembleTable
from fvpetsc.forcing.ramp import signed_seconds
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.parameters import Parameter
from fvpetsc.inputs.source import Source
from fvpetsc.mesh.sources import AnyMeshSource
from fvpetsc.models.catalogue import all_models
from fvpetsc.options import Options, positive_seconds, seconds
from fvpetsc.output.options import Output
from fvpetsc.simulation.timing import Time
from fvpetsc.timestepping.clock import Interval, span

PAGE = Path(__file__).parents[1] / "docs" / "case-reference.md"
INTRODUCTION = """# Case-file reference

This page lists every key with its default, and `scripts/case_reference.py` writes it from the code. Where the column of
defaults is empty, the key is off or its text says what is chosen. [Case files](case-file.md#conventions) explains
durations, fields and paths. A table with a `type` and no other key may be written as that name alone.
"""
DURATIONS = seconds, positive_seconds, signed_seconds, span, get_args(Interval)[1].func
PLAIN = {
    float: "number",
    int: "whole number",
    bool: "true or false",
    str: "text",
    Path: "path",
    Source: "field",
    datetime: "date",
}


class Reference:
    def __init__(self):
        self.waiting, self.lines, self.headings = [FileField], [INTRODUCTION], {}

    def table(self, heading, options):
        self.headings[options] = heading.lstrip("# ")
        text = inspect.cleandoc(options.__doc__ or "")
        self.lines += [heading, "", *([text, ""] if text and not text.startswith("The `[") else [])]
        fields = {name: field for name, field in options.model_fields.items() if name not in ("type", "grid")}
        self.lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"] if fields else []
        for name, field in fields.items():
            meaning = options.key_descriptions()[name]
            cells = f"`{name}`", self.kind(field.annotation, field.metadata), default(field, meaning), meaning
            self.lines.append("| " + " | ".join(" ".join(cell.replace("|", "\\|").split()) for cell in cells) + " |")
        self.lines += [""] if fields else []

    def kind(self, annotation, metadata=()):
        origin, arguments = get_origin(annotation), get_args(annotation)
        if any(getattr(item, "func", None) in DURATIONS for item in metadata):
            return "duration"
        if origin is Annotated:
            return self.kind(arguments[0], arguments[1:])
        if origin in (Union, UnionType):
            return ", ".join(dict.fromkeys(self.kind(choice) for choice in arguments if choice is not type(None)))
        if origin is Literal:
            return ", ".join(written(choice) for choice in arguments)
        if origin is tuple and ... not in arguments:
            return f"[{', '.join(self.kind(part) for part in arguments)}]"
        if origin in (list, tuple):
            return f"list of {self.kind(arguments[0])}"
        if origin is dict:
            return f"by name: {self.kind(arguments[1])}"
        if inspect.isclass(annotation) and issubclass(annotation, Options):
            if annotation not in self.waiting:
                self.waiting.append(annotation)
            return f"[{title(annotation).partition(':')[0]}](#{anchor(title(annotation))})"
        return PLAIN[annotation]


def title(options):
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", options.__name__).lower()
    if "type" not in options.model_fields:
        return words
    name = options.model_fields["type"].default
    return f"`{name}`" if name.replace("-", "") == options.__name__.lower() else f"`{name}`: {words}"


def anchor(heading):
    return re.sub(r"[^a-z0-9_ -]", "", heading.lower()).replace(" ", "-")


def default(field, meaning):
    """A false or zero value under a text that names the default only holds the place of one that is chosen."""
    if field.is_required():
        return "required"
    text = written(field.get_default(call_default_factory=True))
    return "" if text in ("`false`", "`0`", "`[]`") and "By default" in meaning else text


def written(value):
    """A default as a case file would give it."""
    if isinstance(value, Source):
        value = value.as_written()
    if isinstance(value, Options):
        given = [f" with `{key}` = {written(getattr(value, key))}" for key in sorted(value.model_fields_set - {"type"})]
        return written(value.type) + "".join(given) if hasattr(value, "type") else ""
    if isinstance(value, list | tuple) and value and isinstance(value[0], Options):
        return ", ".join(map(written, value))
    if value is None or value == {}:
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value, default=str)}`"


def whole_reference():
    reference = Reference()
    reference.lines += ["## `[mesh]`", ""]
    for source in get_args(get_args(AnyMeshSource)[0]):
        reference.table(f'### `type = "{source.model_fields["type"].default}"`', source)
    reference.lines += ["## `[model]`", "", "`initial`, `forcing` and `boundaries` are tables of their own.", ""]
    for model in reversed([*all_models()]):
        options = get_type_hints(model)["options"]
        grid = f', `grid = "{options.model_fields["grid"].default}"`' if "grid" in options.model_fields else ""
        reference.table(f'### `type = "{model.type}"`{grid}', options)
    reference.table("## `[time]`", Time)
    reference.table("## `[output]`", Output)
    reference.table("## `[parameters]`", Parameter)
    reference.table("## `[ensemble]`", EnsembleTable)
    reference.lines += ["## Inner tables", ""]
    finder = Reference()
    finder.waiting = reference.waiting
    for options in finder.waiting:  # This list grows while it is read.
        finder.table("", options)
    for options in sorted(reference.waiting, key=lambda options: anchor(title(options))):
        reference.table(f"### {title(options)}", options)
    return reference


def write_or_check(page, lines):
    text = "\n".join(lines)
    if "--check" not in sys.argv:
        page.write_text(text, encoding="utf-8")
    elif page.read_text(encoding="utf-8") != text:
        sys.exit(f"{page} is out of date; run {sys.argv[0]}")


if __name__ == "__main__":
    write_or_check(PAGE, whole_reference().lines)
