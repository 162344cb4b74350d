"""Fields on a mesh as datasets of xugrid."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.mesh.edges import Edges
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.seams import flattened, nearest_image, periods
from fvpetsc.mesh.surface import Surface

if TYPE_CHECKING:  # Reading output starts no MPI.
    from fvpetsc.storage.netcdf import Contents

_ONLY_FOR_CDO = ("dual_x", "dual_y", "dual_x_bounds", "dual_y_bounds", "face_x_bounds", "face_y_bounds")


def in_memory(contents: "Contents", surface: Surface, cut: bool | None) -> Any:
    """The dataset that `contents` would give as a file, on the first rank; None on the others. Collective."""
    xarray, _ = libraries()
    variables, attributes = contents.gathered()
    if contents.comm.rank > 0:
        return None
    x, y, cells = (variables[name][1] for name in ("node_x", "node_y", "face_nodes"))
    mesh = Mesh(x, y, cells, geometry=surface.geometry, periodic_x=surface.periodic_x, periodic_y=surface.periodic_y)
    return on_mesh(xarray.decode_cf(xarray.Dataset(variables, attrs=attributes)), mesh, cut)


def libraries() -> tuple[Any, Any]:
    try:
        import xarray
        import xugrid
    except ImportError as error:
        cure = "pip install xarray xugrid, or set FVPETSC_EXTRAS=xarray for run_mpi.sh"
        raise InputError(f"a dataset needs the package {error.name}: {cure}") from None
    return xarray, xugrid


def on_mesh(dataset: Any, mesh: Mesh, cut: bool | None) -> Any:
    """An xarray dataset as one of xugrid. `cut` is that of `open_output`."""
    dataset = dataset.drop_vars(_ONLY_FOR_CDO, errors="ignore")
    for variable in dataset.variables.values():
        variable.encoding.pop("coordinates", None)
        if variable.attrs.get("bounds") in _ONLY_FOR_CDO:
            del variable.attrs["bounds"]
    if mesh.surface.is_sphere if cut is None else cut:
        dataset = _cut_open(dataset, mesh)
    return libraries()[1].UgridDataset(dataset)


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
