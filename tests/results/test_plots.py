import shutil
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.results.plots import maps, series, style
from fvpetsc.results.plots.canvas import LAND, Canvas, showing
from fvpetsc.results.plots.projections import EqualEarth, Polar
from fvpetsc.results.plots.style import name_points
from fvpetsc.storage.stored import StoredSeries
from tests.support.prescribed import basin, layered


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    (folder / "list.csv").write_text("name,x,y\n" + "".join(f"${k}^$,{190 * k},900\n" for k in range(1, 31)))
    keys = {"every": "1 d", "records_per_file": 2}
    output = {"directory": folder, "fields": keys, "means": keys, "stations": {"file": folder / "list.csv", **keys}}
    fv.Simulation(layered(), "3 d", step=7200, start="2024-03-01", output=output).run()
    return folder


def colour_at(figure, x, y):
    figure.set_dpi(50)
    (page := FigureCanvasAgg(figure)).draw()
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return np.asarray(page.buffer_rgba())[-row, column, :3] / 255


def is_land(colour):
    return np.allclose(colour, to_rgb(LAND), atol=0.01)


def test_every_station_is_drawn_through_all_files_against_dates(out):
    pages = dict(series.stations(out, ["elevation"]))
    assert list(pages) == ["stations_elevation", "stations_elevation_2"]
    panels = [axes for figure in pages.values() for axes in figure.axes]
    assert [axes.get_title() for axes in panels] == [f"${k}^$" for k in range(1, 31)]
    # The first of March 2024 is day 19,783 since 1970.
    assert panels[-1].lines[0].get_xdata().tolist() == [19783, 19784, 19785, 19786]


def test_stations_in_3d_get_profiles_down_to_their_bed(out):
    pages = dict(series.stations(out, ["temperature"]))
    depth, values = pages["stations_temperature_profiles_2"].axes[0].lines[0].get_data()[::-1]
    assert (depth.tolist(), (values / values[0]).tolist()) == ([5, 20, 45], pytest.approx([1, 2, 3]))
    assert [pages[f"stations_temperature_depth_time{page}"].axes[0].get_ylim() for page in ("", "_2")] == [
        (10, 0),
        (60, 0),
    ]


@pytest.mark.parametrize(
    ("stem", "name", "time", "title"),
    [
        ("fields", "u", "2024-03-02 02:00", "Eastward velocity in the top layer (0–10 m) on 2024-03-02 00:00"),
        ("fields", "w", "2 d", "W at 10 m on 2024-03-03 00:00"),
        ("means", "elevation", "25 h", "Mean elevation from 2024-03-02 00:00 to 2024-03-03 00:00"),
    ],
)
def test_a_title_says_what_where_and_when(out, stem, name, time, title):
    stored = StoredSeries(out, stem)
    ((_, figure),) = maps.maps(stored, stored.record_at(time), [name])
    assert figure.axes[0].get_title() == title


def test_scales_and_units_fit_the_field():
    depths = style.colour_scale("water_depth", np.array([0.0, 10, 5000]))
    assert (depths["vmin"], round(depths["vmax"], -2)) == (0, 5000)
    assert style.colour_scale("dye", np.array([-1e-17, 1]))["vmin"] > -0.01
    level = style.colour_scale("elevation", np.array([-0.2, 1]))
    assert level["vmin"] == -level["vmax"]
    assert [style.units_text({"units": units}) for units in ("1e-3", "m2 s-1", "W m-2")] == ["g/kg", "m²/s", "W/m²"]


@pytest.mark.parametrize("variables", [None, ["elevation"]])
def test_dry_ground_is_land_and_stays_out_of_the_scale(tmp_path, variables):
    model = fv.ShallowWater(basin(), depth="where(x < 3500, 5, -30)", initial={"elevation": 0.5})
    fv.Simulation(model, 1, output={"directory": tmp_path, "fields": {"variables": variables}}).run()
    ((_, figure),) = maps.maps(StoredSeries(tmp_path), 0, ["elevation"])
    assert figure.axes[1].get_ylim()[1] < 0.6
    assert [is_land(colour_at(figure, x, 2000)) for x in (1000, 3100, 5000)] == [False, False, True]


def test_the_sea_beyond_an_open_boundary_is_not_land():
    mesh = basin().build()
    with showing((-2e3, 8e3, 0, 4e3)):
        figure, _ = Canvas(mesh, mesh.x == 0).figure("")
    assert [is_land(colour_at(figure, x, 2000)) for x in (-1000, 7000)] == [False, True]


@pytest.mark.parametrize(
    ("region", "kind"), [(None, EqualEarth), ((-180, 180, -90, -50), Polar), ((170, -170, -9, 9), object)]
)
def test_a_globe_is_projected_without_a_gap_or_a_smear(region, kind):
    mesh = fv.Globe(6e5).build()
    with showing(region):
        canvas = Canvas(mesh, np.zeros(len(mesh.x), dtype=bool))
    figure, axes = canvas.figure("")
    canvas.colour(axes, np.cos(np.radians(mesh.x)), "node", None, cmap="gray", vmin=-1, vmax=1)
    assert isinstance(canvas._projection, kind)
    for lon in (178, 182) if region else (-177, 5, 177):
        grey = colour_at(figure, *canvas._projection(np.array(lon), np.array(-63 if kind is Polar else 5)))
        np.testing.assert_allclose(grey, lon == 5, atol=0.03)


def test_the_map_of_the_world_keeps_areas():
    project, lat = EqualEarth((-180, 180, -90, 90), True), np.linspace(-80, 80, 9)
    (x, south), (_, north) = (project(np.ones(9), lat + shift) for shift in (-1e-5, 1e-5))
    np.testing.assert_allclose(
        x * (north - south), np.radians(1) * np.radians(2e-5) * np.cos(np.radians(lat)), rtol=1e-4
    )


def test_names_of_crowded_gauges_do_not_overprint():
    axes = Figure().add_subplot(xlim=(0, 1), ylim=(0, 1))
    left_out = name_points(
        axes, [f"gauge {k}" for k in range(40)], *np.random.default_rng(0).normal(0.5, 0.03, (2, 40))
    )
    axes.figure.draw_without_rendering()
    boxes = [super(type(text), text).get_window_extent() for text in axes.texts]
    assert 15 < len(boxes) == 40 - left_out
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_a_film_has_a_frame_for_each_record(out, tmp_path):
    assert (
        main(["plot", str(out), "--animate", "--format", "gif", "--variable", "speed", "--output", str(tmp_path)]) == 0
    )
    with Image.open(tmp_path / "speed.gif") as film:
        brightness = [film.seek(frame) or np.asarray(film.convert("L")).mean() for frame in range(film.n_frames)]
    assert len(brightness) == 4
    assert (np.diff(brightness) < -5).all(), "the current grows, on one scale"


@pytest.mark.skipif(shutil.which("ffmpeg") is None, reason="ffmpeg is not installed")
def test_a_film_is_mp4_where_ffmpeg_exists(out, tmp_path):
    assert main(["plot", str(out), "--animate", "--means", "--depth", "20", "--output", str(tmp_path)]) == 0
    assert (tmp_path / "mean_temperature_at_20m.mp4").read_bytes()[4:8] == b"ftyp"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--variable temprature", "did you mean 'temperature'"),
        ("--variable flux", "lies on edges"),
        ("--variable elevation --depth 5", "'elevation' has no layers"),
        ("--time 2024-04-01", "it goes from 2024-03-01 00:00 to 2024-03-04 00:00"),
        ("--time noon", "'noon' is not a time"),
        ("--region 7e3 8e3 0 10", "holds no part of the mesh"),
        ("--region 10 0 0 10", "is no region"),
        ("--animate --variable depth", "does not change in time"),
        ("--animate --time 0", "neither --time nor --section"),
    ],
)
def test_bad_input_gets_one_line(out, tmp_path, capsys, words, message):
    assert main(["plot", str(out), "--output", str(tmp_path), *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
