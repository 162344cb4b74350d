"""Puts a run into a checkpoint, and takes it out again."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.messages import log
from fvpetsc.models.model import Model, model_name
from fvpetsc.models.variables import Variable
from fvpetsc.options import about, duration_text
from fvpetsc.output import directory
from fvpetsc.output.checkpoint import Checkpoint, DamagedCheckpoint, Entries, checksum, write_checkpoint
from fvpetsc.output.disk import writing
from fvpetsc.output.netcdf import description
from fvpetsc.output.stored import read_summary
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import MPI, on_first_rank
from fvpetsc.simulation.changes import as_entry
from fvpetsc.timestepping.clock import Clock

_INSTEAD = "start a new case from it with time.from_checkpoint"

BED = "bed"
"""The entry with the depth, by which a new case on another bed tells dry ground."""


def date_text(start: datetime | None) -> str:
    return "none" if start is None else start.isoformat()


def mesh_checksum(mesh: DistributedMesh) -> str:
    """Of the cells, and of the vertices in single precision, which the round-off of another machine leaves alone."""
    vertices, cells = mesh.vertices, mesh.cells
    corners = mesh.cell_vertices[: cells.owned]
    corners = np.where(corners < 0, -1, vertices.index[corners]).astype(np.int64)
    positions = _rounded(np.column_stack([vertices.x, vertices.y])[: vertices.owned])
    hashes = (checksum(rows, p.index[: p.owned], mesh.comm) for p, rows in ((cells, corners), (vertices, positions)))
    return "-".join([mesh.surface.geometry, *hashes])


def _rounded(values: Array) -> Array:
    return np.round(values, 9).astype(np.float32).astype(float) + 0.0


def _hash_of(variable: Variable, values: Array) -> str:
    points = variable.points
    return checksum(_rounded(values[: points.owned]), points.index[: points.owned], points.comm)


def checkpoint_size(model: Model) -> int:
    """About how many bytes a checkpoint takes, without the sums of means and harmonics."""
    restarted = [(v.points.total, v.owned) for v in model.variables() if v.is_restarted or v.name == "depth"]
    return sum(total * owned.itemsize * math.prod(owned.shape[1:]) for total, owned in restarted)


class CheckpointWriter:
    """Writes to `folder`, and keeps the newest `keep`. Each of the `notes` is stored as JSON."""

    def __init__(
        self, model: Model, clock: Clock, writers: Sequence[Writer], folder: Path, keep: int, notes: dict[str, Any]
    ) -> None:
        self.model, self.clock, self.writers, self.folder, self.keep = model, clock, writers, folder, keep
        self._lasting: Entries = {
            "source": f"fvpetsc {__version__}",
            "model": model_name(model),
            "mesh_checksum": mesh_checksum(model.mesh),
            "vertices": model.mesh.vertices.total,
            "cells": model.mesh.cells.total,
            "time_step": clock.step,
            "origin": clock.origin,
            "start": date_text(clock.start),
            **{name: as_entry(note) for name, note in notes.items()},
        }
        if model.levels is not None:
            self._lasting["levels"] = np.asarray(model.levels, dtype=float)
        for v in model.variables():
            if v.role == "constant":
                self._lasting[f"constants/{v.name}"] = _hash_of(v, v.owned)
                if v.name == "depth":
                    self._lasting[BED] = v.points, v.owned
            elif v.is_restarted:
                self._lasting |= {f"{v.role}/{v.name}/{key}": text for key, text in description(v).items()}
                if v.wet is not None:
                    self._lasting[f"{v.role}/{v.name}/wet_checksum"] = _hash_of(v, v.wet)

    def write(self, number: int, calls: list[str]) -> Path:
        """The writers must have been flushed. The `calls` are those by which a script has added to the equations."""
        comm = self.model.mesh.comm
        entries = self._lasting | {"steps": number, "time": self.clock.time(number), "calls": as_entry(calls)}
        entries |= {f"{v.role}/{v.name}": (v.points, v.owned) for v in self.model.variables() if v.is_restarted}
        for writer in self.writers:
            entries |= {f"output/{writer.name}/{name}": value for name, value in writer.memory().items()}
        with writing(self.folder, comm):
            if comm.rank == 0:
                self.folder.mkdir(exist_ok=True)
        path = on_first_rank(lambda: directory.next_checkpoint(self.folder), comm)
        write_checkpoint(path, entries, comm)
        with writing(self.folder, comm):
            if comm.rank == 0:
                for old in directory.checkpoints(self.folder)[: -self.keep]:
                    old.unlink()
        return path


def newest_whole(paths: Sequence[Path], comm: MPI.Comm) -> Checkpoint:
    """The last of `paths` that is not damaged."""
    for path in reversed(paths[1:]):
        try:
            return Checkpoint(path, comm)
        except DamagedCheckpoint as error:
            log.warning(f"{error}; falling back to the checkpoint before it")
    try:
        return Checkpoint(paths[0], comm)
    except DamagedCheckpoint as error:
        raise InputError(f"{error}; there is no checkpoint before it") from None


def named_checkpoint(path: Path, comm: MPI.Comm) -> Checkpoint:
    """The checkpoint `path`, or the newest of a run's directory or of its folder of checkpoints."""

    def newest() -> Path:
        if not path.is_dir():
            return path
        paths = directory.checkpoints(path / "checkpoints") or directory.checkpoints(path)
        _require_sound_end(paths[-1].parents[1] if paths and paths[-1].parent.name == "checkpoints" else path, paths)
        if not paths:
            raise InputError(f"{path} holds no checkpoint")
        return paths[-1]

    return Checkpoint(on_first_rank(newest, comm), comm)


def _require_sound_end(folder: Path, checkpoints: list[Path]) -> None:
    summary = read_summary(folder)
    status, time = summary.get("status"), duration_text(summary.get("time", 0))
    if status in ("failed", "running"):
        ending = "is still running" if directory.is_in_use(folder) else "was killed or failed before its end"
        cause = f"failed after {time}" if status == "failed" else ending
        anyway = (
            f", or name a checkpoint such as {checkpoints[-1]} to start from it all the same" if checkpoints else ""
        )
        raise InputError(f"the run in {folder} {cause}; let it finish first{anyway}")
    if status == "stopped":
        log.warning(f"the run in {folder} was stopped before its end, so its state is that after {time}")


def require_same_mesh(checkpoint: Checkpoint, model: Model) -> None:
    mesh = model.mesh
    if checkpoint["mesh_checksum"] != mesh_checksum(mesh):
        raise InputError(
            f"{checkpoint.path} belongs to another mesh, with {checkpoint['vertices']:,} vertices and "
            f"{checkpoint['cells']:,} cells; this one has {mesh.vertices.total:,} and {mesh.cells.total:,}, "
            "and the checksums of their coordinates and cells differ"
        )
    theirs, ours = (np.empty(0) if levels is None else levels for levels in (checkpoint.get("levels"), model.levels))
    if len(theirs) != len(ours) or not np.allclose(theirs, ours):
        raise InputError(f"{checkpoint.path} has other levels than this case")


def require_same_run(checkpoint: Checkpoint, model: Model, clock: Clock) -> None:
    """What the output so far rests on cannot change in a run that is resumed."""
    if checkpoint["model"] != model_name(model):
        raise InputError(f"{checkpoint.path} is of the model {checkpoint['model']}, not {model_name(model)}")
    if checkpoint["start"] != date_text(clock.start):
        raise InputError(f"in {checkpoint.path} this is {checkpoint['start']}; keep it, or {_INSTEAD}", "time.start")
    for v in model.variables():
        if v.role == "constant" and differs(checkpoint, v):
            raise InputError(f"{checkpoint.path} was made with another {v.name}; keep that, or {_INSTEAD}")


def differs(checkpoint: Checkpoint, constant: Variable) -> bool:
    return checkpoint.get(f"constants/{constant.name}") not in (None, _hash_of(constant, constant.owned))


def has_history(checkpoint: Checkpoint, model: Model) -> bool:
    """Whether the checkpoint holds just the history that the model's schemes need."""
    wanted = {f"history/{v.name}" for v in model.variables() if v.role == "history" and holds(checkpoint, v)}
    count = sum(v.role == "history" for v in model.variables())
    return len(wanted) == count and wanted == {name for name in checkpoint.shapes if name.startswith("history/")}


def holds(checkpoint: Checkpoint, variable: Variable) -> bool:
    name, points = f"{variable.role}/{variable.name}", variable.points
    found = checkpoint.get(f"{name}/location"), checkpoint.shapes.get(name)
    return name in checkpoint.shapes and found == (points.location, (points.total, *variable.owned.shape[1:]))


def restore(checkpoint: Checkpoint, model: Model, variables: Iterable[Variable]) -> None:
    for v in variables:
        name = f"{v.role}/{v.name}"
        if not holds(checkpoint, v):
            raise InputError(
                f"this model needs {v.name} on each {v.points.location}, which {checkpoint.path}, of the model "
                f"{checkpoint['model']}, does not hold"
            )
        if v.wet is not None and checkpoint.get(f"{name}/wet_checksum") != _hash_of(v, v.wet):
            raise InputError(f"{checkpoint.path} has other wet layers than this case; keep the depth as it was")
        v.owned[...] = checkpoint.rows(name, v.points)
    model.refresh()


def recall_output(checkpoint: Checkpoint, writers: Sequence[Writer]) -> None:
    names = {name.split("/")[1] for name in checkpoint.attributes if name.startswith("output/")}
    for name in sorted(names - {writer.name for writer in writers}):
        raise InputError(f"the run that is resumed writes this; keep it, or {_INSTEAD}", f"output.{name}")
    for writer in writers:
        with about(f"output.{writer.name}"):
            writer.recall(checkpoint, f"output/{writer.name}")
