"""Films of a map through all records, written a frame at a time."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import GifImagePlugin, Image

from fvpetsc.errors import InputError
from fvpetsc.results.plots.canvas import Canvas
from fvpetsc.results.plots.maps import Sheet
from fvpetsc.storage.directory import replacing

_FRAMES_PER_SECOND = 10
_VALUES_FOR_THE_SCALE = 10**6


def film_format(asked: str | None) -> str:
    has_ffmpeg = shutil.which("ffmpeg") is not None
    if asked == "mp4" and not has_ffmpeg:
        raise InputError("MP4 needs the program ffmpeg; install it, or take --format gif")
    return asked or ("mp4" if has_ffmpeg else "gif")


def write_film(sheet: Sheet, canvas: Canvas, path: Path) -> None:
    """As GIF or MP4, by the suffix of `path`."""
    if not sheet.field.changes:
        raise InputError(f"'{sheet.field.name}' does not change in time, so it cannot be animated")
    with replacing(path) as draft:
        (_write_gif if path.suffix == ".gif" else _write_mp4)(_frames(sheet, canvas), draft)


def _frames(sheet: Sheet, canvas: Canvas) -> Iterator[Image.Image]:
    """All have one colour scale, from the extremes and a sample of every record."""
    records, samples = range(len(sheet.series.times)), []
    for record in records:
        shown = np.sort(sheet.shown(canvas, sheet.values(record)))
        places = np.linspace(0, len(shown) - 1, min(max(_VALUES_FOR_THE_SCALE // len(records), 2), len(shown)))
        samples.append(shown[places.round().astype(int)])
    scale, (figure, axes) = sheet.scale(np.concatenate(samples)), canvas.figure(sheet.title(-1))
    page = FigureCanvasAgg(figure)
    for record in records:
        drawn = sheet.draw(canvas, axes, sheet.values(record), scale, bar=record == 0)
        if record == 0:
            page.draw()
            figure.set_layout_engine("none")  # Or the map would move with the length of its title.
        axes.set_title(sheet.title(record))
        page.draw()
        yield Image.fromarray(np.asarray(page.buffer_rgba())).convert("RGB")
        for artist in drawn:
            artist.remove()


def _write_gif(frames: Iterator[Image.Image], path: Path) -> None:
    """Pillow's `save` would hold all frames in memory."""
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            frame = frame.quantize(method=Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
            if number == 0:
                file.writelines(GifImagePlugin.getheader(frame.copy(), info={"loop": 0})[0])
            parts = GifImagePlugin.getdata(frame, duration=1000 // _FRAMES_PER_SECOND, include_color_table=True)
            file.writelines(parts)
        file.write(b";")


def _write_mp4(frames: Iterator[Image.Image], path: Path) -> None:
    source = ["-f", "image2pipe", "-framerate", str(_FRAMES_PER_SECOND), "-c:v", "ppm", "-i", "-"]
    # Most players know only this format of pixels, which needs an even width and height.
    target = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p", "-f", "mp4", f"file:{path}"]
    with TemporaryFile("w+") as complaints:
        command = ["ffmpeg", "-loglevel", "error", "-y", *source, *target]  # The draft is there already.
        with suppress(BrokenPipeError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=complaints) as ffmpeg:
            for frame in frames:
                frame.save(ffmpeg.stdin, "PPM")  # type: ignore[arg-type]
        if ffmpeg.wait():
            complaints.seek(0)
            raise InputError(f"ffmpeg failed ({complaints.readline().strip()}); --format gif does without it")
