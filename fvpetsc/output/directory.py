"""The output directory."""

from pathlib import Path

from fvpetsc.errors import InputError

_WRITTEN_BY_A_RUN = (
    "fields*.nc",
    "harmonics.nc",
    "stations.nc",
    "diagnostics.csv",
    "summary.json",
    "gauges.csv",
)


def claim(directory: Path, overwrite: bool, inputs: list[Path]) -> None:
    """Make `directory` ready for a new run. Only files that a run writes are ever removed, and never `inputs`."""
    earlier = [path for pattern in _WRITTEN_BY_A_RUN for path in sorted(directory.glob(pattern))]
    if clash := next((path for path in earlier if path.resolve() in inputs), None):
        raise InputError(f"the output would replace the input {clash}; choose another directory", "output.directory")
    if earlier and not overwrite:
        raise InputError(
            f"{directory} already holds output ({earlier[0].name}); choose another directory, or replace it "
            "with --overwrite (overwrite=True in Python)",
            "output.directory",
        )
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}", "output.directory") from None
