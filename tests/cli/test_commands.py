import json

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.parallel import PETSc
from tests.support.commands import fvpetsc
from tests.support.data import public_data

COARSE = ["--set", "mesh.resolution=15000"]


@pytest.fixture(scope="module")
def north_sea(tmp_path_factory):
    """The example, copied and run on two ranks as a user would, on a coarser mesh."""
    folder = tmp_path_factory.mktemp("example") / "north sea"
    assert main(["example", "north-sea", str(folder)]) == 0
    result = fvpetsc("run", *COARSE, "quads.toml", "-log_view", "-ts_view", ranks=2, cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder, result.stdout


def test_a_batch_log_has_plain_progress_lines_and_petsc_reports(north_sea):
    _, printed = north_sea
    # Where colorama is installed, Numba makes it reset the colours at exit.
    assert "\x1b" not in printed.replace("\x1b[0m", "")
    assert sum(line.endswith(" left") for line in printed.splitlines()) >= 10
    assert all(word in printed for word in ["AB3-AM4", "Interior", "Forcing", "Halo"])


def test_the_summary_tells_how_the_run_went(north_sea):
    summary = json.loads((north_sea[0] / "out/summary.json").read_text())
    assert (summary["status"], summary["ranks"]) == ("completed", 2)
    assert summary["steps"] * summary["time_step"] == pytest.approx(6 * 86400)
    assert summary["case"]["mesh"]["resolution"] == 15000
    assert summary["case"]["model"]["gravity"] == 9.81


@pytest.mark.parametrize(("lon", "lat"), [(3.0, 52.5), (5.5, 55.3)])
def test_the_tide_turns_anticlockwise_round_the_known_amphidromes(north_sea, lon, lat):
    """Those of the Southern Bight and of the German Bight."""
    with netCDF4.Dataset(north_sea[0] / "out/harmonics.nc") as file:
        position, phase = (file["node_x"][:] - lon) * 0.6 + 1j * (file["node_y"][:] - lat), file["M2_phase"][:]
    ring = [np.abs(position - 0.55 * np.exp(1j * angle)).argmin() for angle in np.linspace(0, 2 * np.pi, 25)]
    assert ((np.diff(phase[ring]) + 180) % 360 - 180).sum() == pytest.approx(360)


def test_check_prints_the_plan_and_writes_nothing(north_sea, tmp_path, capsys):
    assert main(["check", str(north_sea[0] / "quads.toml"), *COARSE, "--output", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ["Time step:", "Memory:", "Output:"])
    assert not (tmp_path / "out").exists()


def test_example_lists_and_never_copies_over_a_file(north_sea, capsys):
    assert main(["example"]) == 0
    assert "north-sea" in capsys.readouterr().out
    assert main(["example", "north-sea", str(north_sea[0])]) == 2
    assert "exists already" in capsys.readouterr().err


def test_doctor_names_this_petsc(capsys):
    assert main(["doctor"]) == 0
    assert ".".join(map(str, PETSc.Sys.getVersion())) in capsys.readouterr().out


@pytest.mark.validation
@pytest.mark.parametrize(("ramp", "scheme"), [("1 d", "upwind"), (0, "upwind"), (0, "gradient")])
def test_the_shelf_tide_is_within_20_cm_of_the_gauges(tmp_path, ramp, scheme):
    """The shock of a start without a ramp also tries the scheme in fjords one cell wide."""
    data = public_data("north_sea")
    tide = fv.Tide(constituents={"M2": fv.Constituent(file=data / "m2_atlas.csv")}, ramp=ramp)
    mesh = fv.read_mesh(data / "hgrid.gr3", geometry="sphere")
    model = fv.ShallowWater(mesh, drag=fv.QuadraticDrag(0.0025), momentum_advection=scheme, boundaries={"open": tide})
    harmonics, stations = {"constituents": ["M2"], "start": "4 d"}, {"file": data / "gauges.csv"}
    output = fv.Output(tmp_path, harmonics=harmonics, stations=stations)
    assert fv.Simulation(model, "6 d", output=output).run()["mean_vector_error"]["M2"] <= 0.20
