import json

import pytest
from matplotlib.image import imread

from fvpetsc.cli.main import main
from tests.support.commands import fvpetsc, only_error
from tests.support.mesh_files import FOLDERS, GR3, write_files


def info(capsys, *words):
    capsys.readouterr()
    assert main(["mesh", "info", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_info_counts_and_measures(tmp_path, capsys):
    report = info(capsys, write_files(tmp_path, FOLDERS["gr3"]))
    assert [report[key] for key in ("vertices", "triangles", "quads", "open_boundaries", "faults")] == [6, 2, 1, 1, []]
    assert report["boundaries"][0] == {"names": ["open_1", "1"], "edges": 1, "open": True}
    expected = {"smallest_angle": 45, "largest_angle": 90, "largest_area_ratio": 2, "area": 2e6, "shortest_edge": 1000}
    assert {key: report["quality"][key] for key in expected} == pytest.approx(expected)


def test_info_needs_no_geometry(tmp_path, capsys):
    path = write_files(tmp_path, {"a.gr3": GR3.replace("000.0", "")})
    assert info(capsys, path)["geometry"] is None
    assert info(capsys, path, "--geometry", "plane")["quality"]["area"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("3 2000.0 0.0", "3 1500.0 500.0", "zero area"),
        ("3 2000.0", "3 nan", "NaN"),
        ("3 3 2 3 6", "3 3 2 2 2", "zero area"),
    ],
)
def test_info_reports_on_a_mesh_that_a_run_refuses(tmp_path, capsys, old, new, fault):
    path = write_files(tmp_path, {"a.gr3": GR3.replace(old, new)})
    assert fault in info(capsys, path)["faults"][0]
    assert main(["mesh", "info", str(path)]) == 0
    assert "A run would refuse this" in capsys.readouterr().out


def test_convert_keeps_the_mesh_and_replaces_no_file_unasked(tmp_path, capsys):
    source, target = write_files(tmp_path, FOLDERS["gr3"]), tmp_path / "b.nc"
    words = ["mesh", "convert", str(source), str(target)]
    assert main(words) == 0
    before, after = info(capsys, source), info(capsys, target)
    assert all(before[key] == after[key] for key in ("vertices", "triangles", "quads", "boundaries", "depth", "x"))
    assert "b.nc exists" in only_error(fvpetsc(*words))
    assert main([*words, "--overwrite", "--format", "gmsh"]) == 0
    assert info(capsys, target)["format"] == "Gmsh 2.2"


def test_plot_draws_the_open_boundary_in_red(tmp_path):
    assert main(["mesh", "plot", str(write_files(tmp_path, FOLDERS["gr3"])), "--output", str(tmp_path / "a.png")]) == 0
    red, green = imread(tmp_path / "a.png").T[:2]
    assert ((red > 0.8) & (green < 0.2)).sum(axis=1).max() > 300
