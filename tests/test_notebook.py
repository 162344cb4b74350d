"""The tutorial notebook, run as it is written."""

import os
import re
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.support.ranks import ENVIRONMENT, ROOT


@pytest.mark.validation
def test_the_notebook_leads_from_a_mesh_to_a_film(tmp_path):
    nbclient, nbformat, *_ = map(pytest.importorskip, ["nbclient", "nbformat", "ipykernel", "xugrid"])
    notebook = nbformat.read(ROOT / "examples" / "notebook" / "tidal_bay.ipynb", as_version=4)
    environment = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}"}
    nbclient.NotebookClient(notebook, timeout=1200).execute(cwd=str(tmp_path), env=environment)
    nbformat.write(notebook, tmp_path / "executed.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    # A range of 3 m over the 9.6 km by 6 km that lie below the datum, less the island.
    prism = re.search(r"prism is (\d+) million", "".join(output.get("text", "") for output in outputs))[1]
    assert int(prism) == pytest.approx(3 * 9.6 * 6, rel=0.05)
    with Image.open(tmp_path / "out" / "plots" / "speed.gif") as film:
        assert film.n_frames == 31
