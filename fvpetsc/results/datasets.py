"""Results as xarray datasets: the files of a run, or the present state of a model."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.edges import Edges
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.seams import flattened, nearest_image, periods
from fvpetsc.output.stored import mesh_in, opened, series_files

_KINDS = ("fields", "means", "stations", "harmonics", "maxima", "failure")
_ONLY_FOR_CDO = ("dual_x", "dual_y", "dual_x_bounds", "dual_y_bounds", "face_x_bounds", "face_y_bounds")


def open_output(
    directory: str | PathLike[str], kind: str = "fields", *, cut: bool | None = None, chunks: Any = None
) -> Any:
    """All files of one `kind` in an output directory as one dataset, which reads values only when they are used.

    That is a `xugrid.UgridDataset`, or for "stations" an `xarray.Dataset`. `time` holds dates, or seconds in a run
    without `time.start`. With `cut`, the default on the sphere, the cells at the date line or at a periodic seam get
    copies of nodes, so that none spans the map. The copies come last and have no `node_area`. `chunks` is that of
    `xarray.open_dataset`, for dask.
    """
    xarray, xugrid = _libraries()
    from fvpetsc.results.joined import JoinedFiles

    if kind not in _KINDS:
        raise InputError(f"'{kind}' is no kind of output; {suggest(kind, _KINDS)}", "kind")
    paths = series_files(Path(directory).absolute(), kind)
    if not paths:
        cure = "; give the directory that holds it" if Path(directory).is_file() else ""
        raise InputError(f"{directory} holds no {kind}.nc{cure}")
    dataset = xarray.open_dataset(paths[-1], engine=JoinedFiles, paths=paths, cache=False, chunks=chunks)
    if kind == "stations":
        return dataset.assign_coords(station=dataset["station_name"].values.astype(str))
    with opened(paths[-1]) as file:
        return _on_mesh(xugrid, dataset, mesh_in(file), cut)


def to_dataset(model: Any, *, cut: bool | None = None) -> Any:
    """A copy of a model's present fields, laid out as by `open_output`, on the first rank; None on the others."""
    xarray, xugrid = _libraries()
    from fvpetsc.output.fields import present_state

    variables, attributes = present_state(model).gathered()
    if model.mesh.comm.rank > 0:
        return None
    surface, (x, y, cells) = model.mesh.surface, (variables[name][1] for name in ("node_x", "node_y", "face_nodes"))
    mesh = Mesh(x, y, cells, geometry=surface.geometry, periodic_x=surface.periodic_x, periodic_y=surface.periodic_y)
    return _on_mesh(xugrid, xarray.decode_cf(xarray.Dataset(variables, attrs=attributes)), mesh, cut)


def _libraries() -> tuple[Any, Any]:
    try:
        import xarray
        import xugrid
    except ImportError as error:
        cure = "pip install xarray xugrid, or set FVPETSC_EXTRAS=xarray for run_mpi.sh"
        raise InputError(f"a dataset needs the package {error.name}: {cure}") from None
    return xarray, xugrid


def _on_mesh(xugrid: Any, dataset: Any, mesh: Mesh, cut: bool | None) -> Any:
    dataset = dataset.drop_vars(_ONLY_FOR_CDO, errors="ignore")
    for variable in dataset.variables.values():
        variable.encoding.pop("coordinates", None)
        if variable.attrs.get("bounds") in _ONLY_FOR_CDO:
            del variable.attrs["bounds"]
    if mesh.surface.is_sphere if cut is None else cut:
        dataset = _cut_open(dataset, mesh)
    return xugrid.UgridDataset(dataset)


def _cut_open(dataset: Any, mesh: Mesh) -> Any:
    flat = flattened(mesh)
    values = {"node_x": flat.x, "node_y": flat.y}
    if len(flat.source) > len(mesh.x):
        dataset = dataset.isel(node=flat.source)
        values["face_nodes"] = np.where(flat.cells < 0, np.nan, flat.cells)
        if "node_area" in dataset.variables:
            values["node_area"] = dataset["node_area"].values * (np.arange(len(flat.x)) < len(mesh.x))
        if "edge_nodes" in dataset.variables:
            # Each edge keeps its direction and its place, and the copies of those along the cut come last.
            pairs = Edges.of(flat.cells).vertices
            pairs = np.take_along_axis(pairs, np.argsort(flat.source[pairs], axis=1), axis=1)
            source = mesh.edges.find(flat.source[pairs])
            first = np.unique(source, return_index=True)[1]
            order = np.append(first, np.delete(np.arange(len(pairs)), first))
            dataset, values["edge_nodes"] = dataset.isel(edge=source[order]), pairs[order]
    corners = np.ma.masked_array(flat.x[flat.cells] + 1j * flat.y[flat.cells], flat.cells < 0).mean(axis=1).data
    for axis, centre, period in zip("xy", (corners.real, corners.imag), periods(mesh), strict=True):
        values[f"face_{axis}"] = nearest_image(dataset[f"face_{axis}"].values, centre, period)
    for name, changed in values.items():
        dataset[name] = dataset[name].variable.copy(data=changed)
    return dataset
