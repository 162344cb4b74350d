"""What a run that goes on from another does differently."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries import Boundary
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.messages import log
from fvpetsc.parallel import on_first_rank
from fvpetsc.storage import migrations
from fvpetsc.storage.checkpoint import Checkpoint, Entries, checksum

STEERING = "add_callback with a function that sets a field"

_MADE_IN_STEPS = [
    *(f"output.{name}.every" for name in ("fields", "means", "stations", "diagnostics")),
    *("output.maxima", "output.streams"),
]
_BYTES_AT_EACH_END = 2**20


def fingerprints(mesh: DistributedMesh, boundaries: dict[str, Boundary], files: Sequence[Path]) -> Entries:
    """Of what can change while the case's keys stay the same. Collective."""
    edges = {}
    for name in boundaries:
        rows = mesh.boundary_edges(name)
        index = mesh.edges.index[rows[rows < mesh.edges.owned]]
        edges[name] = checksum(np.ones(len(index)), index, mesh.comm)
    contents = on_first_rank(lambda: {str(path): _of_file(path) for path in files}, mesh.comm)
    return {"boundaries": edges, "files": contents}


def _of_file(path: Path) -> str:
    """From its size and its two ends, since forcing files are large."""
    try:
        with path.open("rb") as file:
            head, size = file.read(_BYTES_AT_EACH_END), file.seek(0, 2)
            file.seek(max(size - _BYTES_AT_EACH_END, len(head)))
            return f"{size}-{hashlib.sha256(head + file.read()).hexdigest()[:16]}"
    except OSError:
        return "unreadable"


def changes_since(checkpoint: Checkpoint, case: dict[str, Any], now: Entries, kept: Iterable[str]) -> list[str]:
    """Those of a run that is resumed, with its `fingerprints` and the keys of the choices that it has `kept`."""
    before, prints = checkpoint.notes["case"], checkpoint.notes["fingerprints"]
    keys = changed_keys(before, case, ["model", "forcing", "boundaries", "initial", "time.tidal_arguments"])
    if now["boundaries"].keys() - prints["boundaries"].keys():  # Then only the keys can tell where those lie.
        keys += changed_keys(before, case, ["mesh"])
    same, old = set(changed_keys(before, case, list(kept))), by_dotted_key(before)
    named = [key + (f" (it was {json.dumps(old[key])})" if key in old else "") for key in keys if key not in same]
    found = [f"other values than before for {', '.join(named)}"] if named else []
    for kind, text in (
        ("boundaries", "boundaries that lie elsewhere on the mesh"),
        ("files", "inputs that were edited"),
    ):
        if names := [name for name, value in now[kind].items() if prints[kind].get(name, value) != value]:
            found.append(f"{text}: {', '.join(names)}")
    return found


def require_same_record(checkpoint: Checkpoint, case: dict[str, Any], step: float, changes: list[str]) -> None:
    """For a run with no step left, whose summary would credit the new `case` with what the old one has made."""
    keys = changed_keys(checkpoint.notes["case"], case, _MADE_IN_STEPS)
    keys += ["time.step"] * (step != checkpoint["time_step"])
    for change in changes + [f"another {key}" for key in keys]:
        raise InputError(
            f"the run is complete, so it cannot go on with {change}; make it longer, or start again with --overwrite"
        )


def require_same_calls(before: list[str] | None, now: list[str], path: Path) -> None:
    """Of the calls by which a script has added to the equations. Those `before` may be unknown."""
    if before is None:
        return
    if missing := Counter(before) - Counter(now):
        raise InputError(
            f"the run that is resumed had {', '.join(missing)}, and a checkpoint cannot store functions; repeat that "
            f"before the first step, or start a new case from {path} with from_checkpoint"
        )
    if added := [call for call in Counter(now) - Counter(before) if call != STEERING]:
        log.warning(f"the run goes on with {', '.join(added)}, which it did not have before")


def changed_keys(before: dict[str, Any], now: dict[str, Any], tables: Sequence[str]) -> list[str]:
    """The dotted keys in those tables in which two cases differ."""
    old, new = by_dotted_key(before), by_dotted_key(now)
    keys = [
        key for key in old | new if old.get(key) != new.get(key) and not migrations.is_changed_by_release(key, old, new)
    ]
    return [key for key in keys if any(f"{key}.".startswith(f"{table}.") for table in tables)]


def by_dotted_key(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in table.items():
        found |= by_dotted_key(value, f"{prefix}{name}.") if isinstance(value, dict) else {f"{prefix}{name}": value}
    return found
