import json

import pytest

from tests.support.commands import python
from tests.support.runs import TIDE

# The signal comes after PETSc has set its handlers, as the mesh is built on the first rank.
PROGRAM = """
import os, signal, sys
from fvpetsc.cli.main import main

def on_call(frame, event, _):
    if frame.f_code.co_name == "usable":
        sys.setprofile(None)
        os.kill(os.getpid(), signal.{name})

sys.setprofile(on_call)
sys.exit(main())
"""


@pytest.mark.validation
@pytest.mark.parametrize(("name", "ranks"), [("SIGTERM", 1), ("SIGUSR1", 2)])
def test_a_signal_during_set_up_stops_the_run_at_a_checkpoint(tmp_path, name, ranks):
    result = python("-c", PROGRAM.format(name=name), "run", TIDE, "--output", tmp_path, ranks=ranks)
    assert result.returncode == 75, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["stopped_by"], summary["steps"]) == (name, 1)
    assert (tmp_path / "checkpoints" / summary["checkpoint"]).exists()
