"""What hourly fields add to the North Sea example.

usage: ./run_mpi.sh -n 2 benchmarks/output_cost.py [--days 6]
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import fvpetsc as fv
from fvpetsc.parallel import world
from fvpetsc.timestepping.ts import rehearse

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--days", type=float, default=6)
arguments, _ = parser.parse_known_args()

logging.getLogger("fvpetsc").setLevel(logging.WARNING)
case = Path(__file__).parents[1] / "examples" / "north_sea" / "case.toml"
with tempfile.TemporaryDirectory(dir=".") as folder:
    output = {"directory": Path(world.bcast(folder)).resolve(), "fields": {"every": "1 h"}}
    simulation = fv.load_case(case, {"time.duration": f"{arguments.days} d", "output": output})
    rehearse(simulation.ts, simulation.clock)
    started = time.process_time()
    summary = simulation.run()
    busy = time.process_time() - started
    world.Barrier()

stepping, rest = summary["seconds_stepping"], summary["seconds_output"]
if world.rank == 0:
    print(
        f"north-sea on {world.size} ranks: {stepping:.2f} s in steps and {rest:.2f} s in hourly fields, diagnostics, "
        f"health checks and the checkpoint, or {100 * rest / (stepping + rest):.1f}% ({busy:.1f} s of CPU in all)"
    )
