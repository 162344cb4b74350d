"""What the manual shows keeps working: its examples run, and its names exist.

Each run ends after one step, and small files stand in for the user's. The tutorial has a test of its own.
"""

import argparse
import inspect
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import fvpetsc as fv
from fvpetsc.case.document import Document, parse_setting
from fvpetsc.case.load import Case, Plan
from fvpetsc.cli.commands.example import examples
from fvpetsc.cli.main import _parser, main
from fvpetsc.inputs.parameters import Binding
from fvpetsc.models.catalogue import all_models, model_class
from fvpetsc.options import Options
from tests.support.ranks import ROOT

PAGES = {path.name: path.read_text("utf-8") for path in [*sorted(ROOT.glob("docs/*.md")), ROOT / "README.md"]}
PAGES["contents"] = (ROOT / "docs/README.md").read_text("utf-8")
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
SEA = {"type": "rectangle", "geometry": "sphere", "x": [-82, -78], "y": [25, 29], "nx": 6}
CASE = """
mesh = { type = "disc", radius = 20e3, resolution = 5e3 }
model = { type = "shallow-water", depth = 10 }
time = { duration = "1 h" }
"""
ONLY_PARSED = re.compile(
    r"doctor|ensemble|calibrate|import|plot|report|run my-case|.*--resume"
    r"|mesh (plot|smooth|generate (bathymetry|paper))"
)
"""The commands that are slow or need large files. Tests of their own run them."""
WHOLE_RUN = fv.Simulation.run


def blocks(page, language):
    return [text for kind, text in BLOCK.findall(PAGES[page]) if kind == language]


def pages_with(language):
    return [page for page in PAGES if blocks(page, language) and (page != "tutorial.md" or language == "toml")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A mesh with its tide, a case, and the output of a shallow sea and of an ocean."""
    folder = tmp_path_factory.mktemp("manual")
    grid = fv.Rectangle(**SEA).build()
    sides = {"open": grid.boundaries["west"]}
    mesh = fv.Mesh(
        grid.x,
        grid.y,
        grid.cells,
        geometry="sphere",
        depth=200 + 0 * grid.x,
        boundaries=sides,
        open_boundaries=["open"],
    )
    fv.write_mesh(mesh, folder / "hgrid.gr3")
    (folder / "m2_boundary.csv").write_text("lon,lat,amplitude,phase\n-82,25,1,0\n-82,29,1,10\n")
    (folder / "gauges.csv").write_text("name,lon,lat\nDover,-80,27\n")
    (folder / "case.toml").write_text(CASE)
    grid = fv.Rectangle(**SEA)
    output = {"fields": {"every": "1 min"}, "means": {"every": "1 min"}, "stations": {"file": folder / "gauges.csv"}}
    models = {
        "sea": fv.ShallowWater(grid, depth=10, wetting_drying=True),
        "ocean": fv.Ocean(grid, levels=[0, 50, 150, 200], transports={}),
    }
    for name, model in models.items():
        fv.Simulation(model, duration="2 min", step=60, output=output | {"directory": folder / name}).run()
    return folder, models


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    """The working directory, in which each run takes one step."""
    shutil.copytree(files[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["fvpetsc"])
    run = fv.Simulation.run
    monkeypatch.setattr(fv.Simulation, "run", lambda self, until=None: run(self, until or self.time + self.clock.step))
    return tmp_path


def provide_output(text, name):
    """For an example that reads `out` and makes no run."""
    if re.search(r'[" ]out\b', text) and not re.search(r"Simulation\(|\brun ", text):
        shutil.copytree(name, "out", dirs_exist_ok=True)


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_examples_run(page, files, folder, monkeypatch):
    if page == "ensembles.md":  # A member that does not reach its end has failed.
        monkeypatch.setattr(fv.Simulation, "run", WHOLE_RUN)
    names = {"fv": fv, "model": files[1]["sea"]}
    for block in blocks(page, "python"):
        # The test of the datasets runs the script for Parcels, where that is installed.
        code = compile(block, page, "exec")
        if not block.startswith("# particles.py"):
            provide_output(block, "ocean" if "fv.Ocean" in block else "sea")
            exec(code, names)


def commands(block):
    """The words of each command, without its launcher."""
    for line in block.replace("\\\n", " ").replace("&&", "\n").splitlines():
        line = re.sub(r"^\s*(mpiexec -n \d+|\./run_mpi.sh( -n \d+)? exec) ", "", line)
        yield shlex.split(re.sub(r"^\./run_mpi.sh( -n \d+)? run", "fvpetsc run", line), comments=True)


@pytest.mark.parametrize("page", pages_with("sh"))
def test_the_commands_run(page, folder, monkeypatch):
    for block in blocks(page, "sh"):
        subprocess.run(["bash", "-n"], input=block, text=True, check=True)
        provide_output(block, folder / "ocean")
        for program, *words in filter(None, commands(block)):
            if program == "cd":
                monkeypatch.chdir(words[0])
            elif program == "fvpetsc" and ONLY_PARSED.match(" ".join(words)):
                _parser().parse_args(words)
                if words[:2] == ["mesh", "generate"] and not words[2].endswith(".toml"):
                    check_keys({"mesh": {"type": words[2], **dict(map(parse_setting, words[4:]))}}, folder / "sea")
            elif program == "fvpetsc":
                assert main(words) == 0, words


def files_in(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if key == "file" and isinstance(item, list):
            yield from map(Path, item)
        elif isinstance(item, dict | list):
            yield from files_in(item)
        elif key in ("file", "track", "run", "from_checkpoint"):
            yield Path(item.replace("*", "1"))


def check_keys(tables, run):
    """Complete a part of a case and validate it. Empty files and a `run` stand in for those that it names."""
    tables = Binding(tables).tables
    for path in files_in(tables):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch() if path.suffix else shutil.copytree(run, path)
    mesh = tables.get("mesh", {}) | {key: tables.pop(key) for key in list(tables) if key not in Case.model_fields}
    mesh = mesh if mesh.keys() & {"type", "file"} else SEA | mesh
    case = Case(**{"model": {}, "time": {"duration": "1 y"}} | tables | {"mesh": mesh})
    keys = case.model | {name: tables[name] for name in ("initial", "forcing", "boundaries") if name in tables}
    errors = []
    for kind in [keys.pop("type")] if "type" in keys else ["shallow-water", "ocean"]:
        try:
            return get_type_hints(model_class(kind, keys))["options"](**keys)
        except fv.InputError as error:
            errors.append(error)
    raise ExceptionGroup("no model takes these keys", errors)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_case_files_run_and_their_parts_are_valid(page, folder, monkeypatch):
    for number, block in enumerate(blocks(page, "toml")):
        (case := folder / str(number) / "case" / "case.toml").parent.mkdir(parents=True)
        monkeypatch.chdir(case.parent)
        tables = tomllib.loads(block)
        if {"mesh", "model", "time"} <= tables.keys() and not any(files_in(tables)):
            case.write_text(block, "utf-8")
            assert fv.load_case(case).run()["steps"] == 1
        else:
            check_keys(tables, folder / "sea")


@pytest.mark.parametrize("name", examples())
def test_the_commands_of_an_example_have_valid_flags_and_keys(name, monkeypatch):
    """`test_examples.py` runs each example, but not the variants that its README suggests."""
    monkeypatch.chdir(examples()[name])
    text = Path("README.md").read_text("utf-8")
    lines = re.findall(r"^ *(?:mpiexec -n \d+ )?(fvpetsc .*)", text, re.MULTILINE)
    lines += [f"fvpetsc run case.toml {words}" for words in re.findall(r"`(--set [^`]+)`", text)]
    for _, *words in commands("\n".join(lines)):
        arguments = _parser().parse_args(words)
        if words[0] in ("run", "ensemble", "calibrate") and "paper.toml" not in words:  # That needs large files.
            settings = dict(parse_setting(value) for flag, value in pairwise(words) if flag == "--set")
            Plan(Document.read(Path(arguments.case)).changed(settings)).options()


def quoted(pages=PAGES):
    """What the prose of the manual sets as code."""
    return sorted({text for page in pages for text in re.findall(r"`([^`]+)`", BLOCK.sub("", PAGES[page]))})


def text_of(*patterns):
    return "".join(path.read_text("utf-8") for pattern in patterns for path in ROOT.glob(pattern))


def flags(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            yield from (flag for command in action.choices.values() for flag in flags(command))


def test_the_flags_exist():
    ours = [text for text in quoted() if re.match(r"--\w|fvpetsc ", text)]
    shown = {flag for text in ours for flag in re.findall(r"(?<!\S)--[a-z-]+(?!\S)", text)}
    scripts = text_of("benchmarks/*.py", "examples/*/*.py", "validation/*.py", "tests/conftest.py")
    assert "--resume" in shown
    assert shown - {*flags(_parser()), *re.findall(r'"(--[a-z-]+)"', scripts)} == set()


def is_key(parts, annotation):
    if not parts:
        return True
    if inspect.isclass(annotation) and issubclass(annotation, Options):
        field = annotation.model_fields.get(parts[0])
        return field is not None and is_key(parts[1:], field.annotation)
    inner = get_args(annotation)
    is_named = getattr(annotation, "__origin__", None) is dict
    return any(is_key(parts[is_named:], one) for one in inner[is_named:])


@cache
def is_key_of_a_case(name):
    parts = name.split(".")
    if parts[0] in ("mesh", "time", "output", "ensemble"):
        return is_key(parts, Case)
    tables = [get_type_hints(model)["options"] for model in all_models()]
    return name == "model.type" or any(is_key(parts[parts[0] == "model" :], table) for table in tables)


def test_the_dotted_names_are_keys_or_attributes_with_these_parameters(files):
    simulation = fv.Simulation(fv.ShallowWater(fv.Rectangle(**SEA), depth=10), duration=60, output=None)
    model = simulation.model
    objects = {"fv": fv, "simulation": simulation, "model": model, "mesh": model.mesh, "clock": simulation.clock}
    objects["space"] = fv.Space(model.mesh, "cell")
    roots = "|".join([*objects, *Case.model_fields])
    shown = [found for text in quoted() if (found := re.match(rf"((?:{roots})(?:\.\w+)+)(\([^()]*)?", text))]
    assert len(shown) > 50
    for name, call in (found.groups("") for found in shown):
        if not re.search(r"\.(nc|py|png|csv|toml|json)$", name) and not is_key_of_a_case(name):
            root, *attributes = name.split(".")
            found = objects.get(root)
            for attribute in attributes:
                assert hasattr(found, attribute), name
                found = getattr(found, attribute)
            for parameter in re.findall(r"(\w+)=", call):
                assert parameter in (getattr(found, "model_fields", None) or inspect.signature(found).parameters), name


def test_the_tables_of_the_assembly_layer_name_what_exists():
    mesh = fv.distribute(fv.Rectangle(**SEA))
    rows = [row.split("|")[1:-1] for row in PAGES["assembly.md"].splitlines() if re.match(r"\| `(?!method`)", row)]
    rows = [[re.findall(r"`(\w+)[`(]", cell) for cell in (row[0], row[-1])] for row in rows]
    for names, parts in (row for row in rows if row[0]):
        if (ROOT / "fvpetsc" / "operators" / f"{names[0]}.py").exists():
            owner = import_module(f"fvpetsc.operators.{names[0]}")
        else:
            assert all(hasattr(mesh, name) or hasattr(fv.Model, name) for name in names), names
            owner = getattr(mesh, names[0], None)
        assert owner is None or all(hasattr(owner, part) for part in parts), (names, parts)


def test_every_other_name_is_a_word_of_the_code():
    """This finds a key, a value or a variable that has been renamed or removed, and that the manual still shows."""
    code = text_of("fvpetsc/**/*.py", "examples/*/*.py", "scripts/*.*", "run_mpi.sh", "pyproject.toml")
    words = {*re.findall(r"\w+", code), *re.findall(r"[\w-]+", code), *examples(), "all_leap", "t_surface"}
    # These pages name tests, benchmarks and the keys of other models.
    texts = quoted(PAGES.keys() - {"validation.md", "performance.md", "switching.md"})
    shown = {found[1] for text in texts if (found := re.match(r'"?([a-z]+(?:[_-][a-z]+)+)"?(?:$| = |\()', text))}
    assert len(shown) > 100
    for name in shown - words:
        first, _, last = name.partition("_")
        is_put_together = f'"{first}_{{' in code or f'}}_{last}"' in code or f'"volume_{last}"' in code
        assert is_put_together, name
