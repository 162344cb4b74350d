import netCDF4
import numpy as np
import pytest

from fvpetsc.files.datasets import windows
from fvpetsc.files.datasets.netcdf import opened
from fvpetsc.parallel import on_first_rank, world

VALUES = np.arange(2 * 200 * 300.0).reshape(200, 2, 300)


def write(path, values):
    path.unlink(missing_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        names = [file.createDimension(name, size).name for name, size in zip("ytx", values.shape, strict=True)]
        file.createVariable("wind", float, names)[...] = np.ma.masked_equal(values, 700)


@pytest.mark.ranks(3)
def test_each_tile_is_read_by_one_rank_and_a_changed_file_anew(tmp_path):
    windows.share_within_nodes()
    path, reads, plain = tmp_path / "wind.nc", [], windows.numbers
    windows.numbers = lambda *given: reads.append(given[1]) or plain(*given)
    window = slice(world.rank, 150), 1, slice(90 + world.rank, None)
    try:
        for values in (VALUES, -VALUES):
            on_first_rank(lambda values=values: write(path, values))
            with opened(path) as file:
                found = windows.shared_numbers(file["wind"], window)
            np.testing.assert_array_equal(found, np.where(values == 700, np.nan, values)[window])
            world.Barrier()
    finally:
        windows.numbers = plain
    # The window lies on six tiles. Alone, the ranks would read 18; by chance two tiles may push each other out.
    assert 2 * 6 <= world.allreduce(len(reads)) <= 2 * 10


def test_a_window_leaves_out_wide_gaps_whatever_the_order_of_the_file(tmp_path):
    write(path := tmp_path / "wind.nc", VALUES)
    y, x = np.array([[199], [0], [3], [197]]), np.array([298, 299, 0, 2])
    window = windows.Window({"x": x, "y": y}, (300, 200))
    assert window.lengths == [5, 7]
    with opened(path) as file:
        np.testing.assert_array_equal(window.read(file["wind"], {"t": 1}), VALUES[y, 1, x])
    np.testing.assert_array_equal(window.of(VALUES[:, 1].T), VALUES[y, 1, x])
