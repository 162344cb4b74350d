import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.mesh.generators.curved import Disc
from tests.support.commands import fvpetsc, only_error
from tests.support.meshes import gulf, largest_angle, same, write_heights


def mesh_command(*words):
    return main(["mesh", *map(str, words)])


def test_generate_then_smooth(tmp_path, capsys):
    rough, smooth = tmp_path / "rough.nc", tmp_path / "smooth.msh"
    assert mesh_command("generate", "disc", rough, "radius=1e4", "resolution=1e3", "cells=irregular") == 0
    assert same(fv.read_mesh(rough), Disc(1e4, 1e3, "irregular").build())
    assert mesh_command("smooth", rough, smooth, "--keep-coast") == 0
    assert capsys.readouterr().out.endswith(" 0 obtuse\n")
    assert largest_angle(fv.read_mesh(smooth)) <= 88 < largest_angle(fv.read_mesh(rough))


def test_the_mesh_of_a_case_is_written_with_changed_keys(tmp_path):
    write_heights(tmp_path / "gulf.nc", gulf)
    case, output = tmp_path / "case.toml", tmp_path / "mesh.gr3"
    case.write_text(
        '[mesh]\ntype = "bathymetry-grid"\nfile = "gulf.nc"\noutline = [[-5, -3], [5, 3]]\nresolution = 1\n'
    )
    output.write_text("old")
    assert mesh_command("generate", case, output, "--overwrite", "resolution=5e4") == 0
    mesh = fv.read_mesh(output, geometry="sphere")
    assert (
        mesh.quads
        == fv.BathymetryGrid(file=tmp_path / "gulf.nc", outline=[(-5, -3), (5, 3)], resolution=5e4).build().quads
    )
    assert "case.toml, line 5: mesh.resolution: this gives" in only_error(
        fvpetsc("mesh", "generate", case, tmp_path / "b.nc")
    )


def test_a_type_alone_lists_its_keys(capsys):
    assert mesh_command("generate", "bent-channel") == 0
    listed = capsys.readouterr().out
    assert "\nwidth (required)\n" in listed
    assert "\nangle = 180.0\n    The turn, in degrees." in listed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["disk", "a.nc"], "did you mean 'disc'?"),
        (["disc", "radius=1", "resolution=0.1"], "name the file to write first"),
        (["disc", "a.nc", "radius", "1"], "'radius' should be KEY=VALUE"),
        (["disc", "a.nc", "radios=1"], "did you mean 'radius'?"),
        (["disc", "a.txt"], "shows no format"),
        (["disc", "kept.nc", "radius=1", "resolution=0.1"], "kept.nc exists"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, words, message, monkeypatch, capsys):
    (tmp_path / "kept.nc").write_text("kept")
    monkeypatch.chdir(tmp_path)
    assert mesh_command("generate", *words) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.nc": "kept"}
