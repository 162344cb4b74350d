"""The linter holds imports to the layers, and cannot see a module that is imported by its name."""

import ast
import re
import subprocess
import sys

from tests.support.ranks import ENVIRONMENT, ROOT

PACKAGE = ROOT / "fvpetsc"
BY_NAME = {"import_module", "__import__", "resolve_name", "run_module", "find_spec", "spec_from_file_location"}
OF_THE_PACKAGE = r"__init__\.py|models/catalogue\.py|cli/.*"
OF_THIRD_PARTIES = {"files/extras.py", "mesh/generators/bathymetry_triangles.py"}


def nodes_by_file():
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        if not re.fullmatch(OF_THE_PACKAGE, name):
            yield name, list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def test_only_the_public_names_the_catalogue_the_commands_and_optional_packages_are_imported_by_name():
    importers = set()
    for name, nodes in nodes_by_file():
        if BY_NAME & {getattr(node, key, None) for node in nodes for key in ("id", "attr", "name")}:
            importers.add(name)
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        assert not [text for text in texts if re.fullmatch(r"fvpetsc\.[\w.:]*", text)], name
    assert importers
    assert importers <= OF_THIRD_PARTIES


WITHOUT_EXTRAS = """
import importlib, pkgutil, sys
sys.modules |= dict.fromkeys("gmsh shapely shapefile pyproj rasterio eccodes xarray xugrid numba_celltree vtk".split())
import fvpetsc
for module in pkgutil.walk_packages(fvpetsc.__path__, "fvpetsc."):
    try:
        module.name.endswith("__main__") or importlib.import_module(module.name)
    except ModuleNotFoundError:
        print(module.name.removeprefix("fvpetsc."))
"""


def test_only_the_modules_that_wrap_an_extra_need_it_to_load():
    child = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], env=ENVIRONMENT, capture_output=True, text=True)
    assert child.stdout.split() == ["mesh.generators.coastline", "mesh.generators.frontal", "results.joined"], (
        child.stderr
    )
