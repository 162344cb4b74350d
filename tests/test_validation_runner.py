from tests.support.ranks import ROOT
from validation import run


def test_every_script_with_a_check_is_listed():
    checking = {path.stem for path in ROOT.glob("validation/*.py") if "assert " in path.read_text("utf-8")}
    assert checking == run.ARGUMENTS.keys()


def test_one_failure_fails_the_whole_and_the_rest_still_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "seamount.py").write_text("assert False")
    (tmp_path / "twin_inlet.py").write_text("import sys; print(sys.argv[1])")
    monkeypatch.setattr(run, "__file__", str(tmp_path / "run.py"))
    folders = [str(tmp_path), str(tmp_path / "my runs")]
    assert run.main([*folders, "seamount", "monai", "twin_inlet"]) == 1
    seamount, monai, twin = capsys.readouterr().out.splitlines()
    assert "code 1" in seamount and "lacks" in monai and "passed" in twin
    assert (tmp_path / "my runs/twin_inlet.log").read_text().strip() == str(tmp_path / "my runs/twin_inlet")
    assert run.main([*folders, "twin_inlet"]) == 0
