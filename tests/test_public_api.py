"""What a release has offered stays: names, parameters with their order and defaults, case-file keys and flags.

public_api.txt has one promise a line. A new one is added there on purpose, and none is ever changed or taken out.
"""

import argparse
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import fvpetsc as fv
from fvpetsc.case.load import Case
from fvpetsc.cli.main import _parser
from fvpetsc.models.catalogue import all_models
from fvpetsc.options import Options

PINNED = Path(__file__).with_name("public_api.txt")
METHODS = {
    "Field": "update_ghosts gather",
    "Halo": "update begin end",
    "LinearSolver": "solve",
    "Model": "variables step_limit begin diagnostics refresh total field set_field add_source add_force "
    "add_reactions to_dataset",
    "OceanOutput": "at_depth section transport barotropic_stream_function overturning",
    "Rectangle": "build",
    "Simulation": "run step add_callback",
    "Stencil": "of",
    "Stepper": "advance",
}
OPERATORS = {
    "cell_vertex": "gradient divergence curl stiffness vertices_to_cells cells_to_vertices",
    "c_grid": "gradient divergence curl reconstruction",
    "primal_dual": "gradient skew_gradient divergence curl stiffness vertices_to_cells vertices_to_edges",
    "voronoi": "Voronoi",
}
POINTS = "x y owned total index number largest gather"
ATTRIBUTES = {
    "mesh": "vertices edges cells sides cell_vertices cell_edges edge_vertices edge_cells dual_area edge_length "
    "boundary_edges boundary_vertices dm comm",
    "mesh.vertices": POINTS,
    "mesh.shapes": "area size corner side normal midpoint corner_area corner_gradient",
    "field": "values owned vec space",
    "field.space": "section",
    "solver": "ksp",
    "simulation": "model ts time",
    "simulation.model": "mesh",
    "simulation.clock": "step",
    "modes": "frequency elevation velocity",
    "wave": "kind along across wavenumber exact modelled",
}


def shown(value):
    if isinstance(value, Options):
        return getattr(value, "type", "{}")
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return json.dumps(value.as_written() if hasattr(value, "as_written") else value, default=lambda _: "object")


def parameters(name, function):
    yield name
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(given):
        kind = str(place) if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        default = "" if parameter.default is parameter.empty else f" = {shown(parameter.default)}"
        yield f"{name}({kind}: {parameter.name}{default})"


def parts(annotation):
    """The choices and the option classes within a type."""
    if get_origin(annotation) is Literal or (inspect.isclass(annotation) and issubclass(annotation, Options)):
        yield from get_args(annotation) or [annotation]
    else:
        for argument in get_args(annotation):
            yield from parts(argument)


def keys(name, options, seen):
    """A table that has no public name goes by the key at which it is first met."""
    fields = sorted(options.model_fields.items(), key=lambda item: bool(item[1].kw_only))
    for place, (key, field) in enumerate(item for item in fields if item[0] != "type"):
        place = "keyword-only" if field.kw_only else place
        default = "" if field.is_required() else f" = {shown(field.get_default(call_default_factory=True))}"
        yield f"{name}({place}: {key}{default})" if name in fv.__all__ else f"{name}.{key}{default}"
        for part in parts(field.annotation):
            if not inspect.isclass(part):
                yield f"{name}.{key} takes {shown(part)}"
                continue
            if "type" in part.model_fields:
                yield f"{name}.{key} takes {part.model_fields['type'].default}"
            if part not in seen:
                seen.add(part)
                yield from keys(f"{name}.{key}", part, seen)


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
        else:
            yield from (f"{parser.prog} {word}" for word in action.option_strings or [action.dest.upper()])


def promises():
    public = {name: getattr(fv, name) for name in fv.__all__}
    seen = {kind for kind in public.values() if inspect.isclass(kind) and issubclass(kind, Options)}
    for name, kind in public.items():
        if inspect.isclass(kind) and issubclass(kind, BaseException | fv.Model | fv.Stepper):
            yield name
        else:
            yield from keys(name, kind, seen) if kind in seen else parameters(name, kind)
        for method in METHODS.get(name, "").split():
            yield from parameters(f"{name}.{method}", getattr(kind, method))
    for module, names in OPERATORS.items():
        for name in names.split():
            function = getattr(import_module(f"fvpetsc.operators.{module}"), name)
            yield from parameters(f"operators.{module}.{name}", function)
    yield from keys("case", Case, seen)
    for model in all_models():
        options = get_type_hints(model)["options"]
        grid = f"[{options.model_fields['grid'].default}]" if "grid" in options.model_fields else ""
        yield from keys(f"{model.type}{grid}", options, seen)
    yield from flags(_parser())


def test_the_interface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text(encoding="utf-8").splitlines()), set(promises())
    # What was required may get a default.
    relaxed = {re.sub(r" = .*?(\)?)$", r"\1", line) for line in present}
    assert sorted(pinned - present - relaxed) == [], "programs that use these would break"
    assert sorted(present - pinned) == [], "add these to public_api.txt, if they are to last"


def test_the_documented_attributes_exist():
    channel = fv.Rectangle((0, 1e6), (0, 1e6), 6, periodic="x")
    simulation = fv.Simulation(fv.ShallowWater(channel, depth=1000, coriolis=1e-4), 100, output=None)
    mesh = simulation.model.mesh
    roots = {
        "mesh": mesh,
        "field": fv.Field(fv.Space(mesh, "cell")),
        "solver": fv.LinearSolver(import_module("fvpetsc.operators.cell_vertex").stiffness(mesh), "unused_"),
        "simulation": simulation,
        "modes": fv.normal_modes(simulation.model),
        "wave": fv.dispersion(simulation.model, 1, 1)[0],
    }
    for path, names in ATTRIBUTES.items():
        root, _, inner = path.partition(".")
        owner = getattr(roots[root], inner) if inner else roots[root]
        assert [name for name in names.split() if not hasattr(owner, name)] == [], path
