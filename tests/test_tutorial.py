"""The tutorial, run as it is written but on a coarser mesh. A block that begins with a file's name is that file."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest

from tests.support.ranks import ENVIRONMENT, ROOT, launcher


@pytest.mark.validation
def test_the_tutorial_leads_to_a_chart_and_a_score(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    page = page.replace("case.toml hgrid.gr3", "quads.toml hgrid.gr3 resolution=20e3 offset=0 coast_depth=0")
    environment = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}"}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language != "sh":
            (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
            continue
        script = block.replace("mpiexec -n 2", " ".join(launcher(2)))
        result = subprocess.run(
            ["bash", "-ec", script], cwd=tmp_path, env=environment, input="", capture_output=True, text=True
        )
        assert result.returncode == 0, f"{block}\n{result.stderr}"
    assert all((tmp_path / name).exists() for name in re.findall(r"`(out/[\w/.]+)`", page))
    for name in ("M2_chart", "M2_gauges", "elevation", "speed", "stations_elevation", "diagnostics"):
        assert matplotlib.image.imread(tmp_path / "out" / "plots" / f"{name}.png")[..., :3].std() > 0.05
    for folder in ("out", "out-manning", "out-0.002", "out-0.003"):
        with (tmp_path / folder / "gauges.csv").open(encoding="utf-8-sig") as file:
            errors = [float(row["M2_vector_error"]) for row in csv.DictReader(file)]
        assert sum(errors) / len(errors) < 0.4, "a third of the tide"
