"""One HTML page that says how a run stands, with its pictures inside. It needs no other file and runs no script."""

import base64
import json
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.output import inventory
from fvpetsc.output.directory import earlier_output
from fvpetsc.output.disk import draft_of
from fvpetsc.output.stored import StoredSeries, read_summary, series_files
from fvpetsc.results import plots
from fvpetsc.results.circulation import OceanOutput
from fvpetsc.results.plots import circulation, maps, series
from fvpetsc.results.plots.canvas import Pictures
from fvpetsc.results.report import facts
from fvpetsc.results.report.markup import Markup, element, page, table

# The page should be small enough to send by mail.
_MOST_PICTURES_OF_A_KIND = 4
_MOST_ROWS = 200


def write_report(directory: Path, path: Path) -> None:
    if path.resolve() in [own.resolve() for own in earlier_output(path.parent)]:
        raise InputError(f"{path} is the output of a run; choose another name")
    with plots.drawing(directory):
        draft = draft_of(path)
        try:
            draft.touch()
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
        try:
            title = "/".join(directory.resolve().parts[-2:])
            draft.write_text(page(f"fvpetsc: {title}", *_sections(directory)), encoding="utf-8")
            inventory.enter_picture(directory, path)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _sections(directory: Path) -> Iterator[Markup]:
    summary = read_summary(directory)
    status, meaning = facts.status(directory, summary)
    yield element("p", element("strong", status), f" {meaning}", Class=f"status {status}")
    yield table((), facts.progress(directory, summary))
    yield element("h2", "Warnings")
    if warnings := summary.get("warnings"):
        yield element("ul", *(element("li", str(warning)) for warning in warnings), Class="warnings")
    else:
        yield element("p", "None." if "warnings" in summary else "The release that made this run did not keep them.")
    if budgets := facts.budgets(directory):
        yield element("h2", "Budgets")
        yield element("p", "In SI units. The change includes what came in through the boundaries and the surface.")
        yield table(["", "first", "last", "relative change", "least", "greatest"], budgets)
    scores = facts.scores(summary)
    tables = [directory / name for name in ("gauges.csv", "scores.csv") if (directory / name).exists()]
    if scores or tables:
        yield element("h2", "Results and scores")
        yield table((), scores)
    for path in tables:
        header, rows = facts.stations(path)
        yield element("h3", path.name + f" (the first {_MOST_ROWS} of {len(rows)})" * (len(rows) > _MOST_ROWS))
        yield table(header, rows[:_MOST_ROWS])
    if series_files(directory, "stations"):
        header, rows = facts.ranges(directory, _MOST_ROWS + 1)
        yield element("h2", "Stations" + f" (the first {_MOST_ROWS})" * (len(rows) > _MOST_ROWS))
        yield table(header, rows[:_MOST_ROWS])
    yield element("h2", "Pictures")
    painters = [_main_maps, _stream_functions, *plots.MAPS_OF_A_RUN, _main_stations, *plots.CURVES_OF_A_RUN]
    images = [image for painter in painters for image in _images(partial(painter, directory))]
    yield from images or [element("p", "The run has written nothing to draw yet.")]
    for name in ("case", "versions"):
        text = json.dumps(summary.get(name, {}), indent=2, ensure_ascii=False)
        yield element("details", element("summary", f"The {name}"), element("pre", text))


def _images(painter: Callable[[], Pictures]) -> Iterator[Markup]:
    """A file that cannot be drawn leaves the rest of the page as it is."""
    try:
        for number, (name, figure) in enumerate(painter()):
            if number == _MOST_PICTURES_OF_A_KIND:
                yield element("p", "There are more pictures of this kind; 'fvpetsc plot' draws them all.")
                return
            figure.savefig(image := BytesIO(), format="png", dpi=100)
            figure.clear()
            yield element("img", src=f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}", alt=name)
    except InputError as error:
        yield element("p", f"A picture is missing: {error}", Class="warnings")


def _main_maps(directory: Path) -> Pictures:
    for stem, title in (("failure", "Where the run failed: "), ("fields", "")):
        if series_files(directory, stem):
            stored = StoredSeries(directory, stem)
            for name, figure in maps.maps(stored, -1, plots.main_fields(stored)):
                figure.axes[0].set_title(title + figure.axes[0].get_title())
                yield name, figure
            return


def _stream_functions(directory: Path) -> Pictures:
    if series_files(directory, "fields") and StoredSeries(directory).levels is not None:
        yield from circulation.stream_functions(OceanOutput(directory))


def _main_stations(directory: Path) -> Pictures:
    if series_files(directory, "stations"):
        names = list(StoredSeries(directory, "stations").fields)
        yield from series.stations(directory, [name for name in names if name in ("elevation", "temperature")] or names)
