import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from tests.support.prescribed import Prescribed, basin
from tests.support.runs import at_step


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def report(directory):
    assert main(["report", str(directory)]) == 0
    return Page((directory / "report.html").read_text(encoding="utf-8"))


def simulation(folder, **fields):
    (folder / "list.csv").write_text("name,x,y,M2_amplitude,M2_phase\n<b>x</b>,500,500,1,0\n<i>far,9e4,0,1,0\n")
    output = {"directory": folder / "out", "stations": {"file": folder / "list.csv"}, "checkpoint": {"every": "5 h"}}
    output["harmonics"] = {"constituents": ["M2"]}
    return fv.Simulation(Prescribed(basin(), **fields), "15 h", step=600, output=output)


@pytest.fixture(scope="module")
def completed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    summary = simulation(folder).run()
    return folder / "out", summary, report(folder / "out")


def test_the_page_holds_all_that_it_shows_and_names_stay_text(completed):
    _, summary, page = completed
    score = f"{summary['mean_vector_error']['M2']:.3f} m"
    for words in ("completed", "15 h of 15 h", "Speed", "volume", score, "<b>x</b>", "'<i>far' lies 84 km outside"):
        assert words in page.text
    assert not {"b", "i", "script"} & page.tags
    assert len(page.links) == 5
    assert all(link.startswith("data:image/png") for link in page.links)


@pytest.mark.skipif(shutil.which("chromium") is None, reason="chromium is not installed")
def test_a_browser_reads_it_so_too(completed, tmp_path):
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", (completed[0] / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=300).stdout
    assert "<th>&lt;b&gt;x&lt;/b&gt;</th>" in shown


def test_a_run_is_reported_while_it_goes_on_and_after_it_fails(tmp_path):
    running, pages = (
        simulation(tmp_path, elevation=("vertex", None, lambda x, y, t: x * (1 if t < 3e4 else float("nan")))),
        [],
    )
    at_step(running, 40, lambda: pages.append(report(tmp_path / "out")))
    with pytest.raises(fv.RunError):
        running.run()
    assert re.search(r"running +This page shows.* 5 h of 15 h \(33%\).*Left at that speed", pages[0].text, re.DOTALL)
    assert re.search(r"<b>x</b> 0 500 500 500 0\s+<i>far 84000 +31", pages[0].text)
    with (tmp_path / "out" / "diagnostics.csv").open("a") as file:
        file.write("3e4,1.")
    assert re.search(r"failed +.*elevation is not a finite number", report(tmp_path / "out").text)


def test_a_folder_without_a_run_is_refused(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no output of a run" in capsys.readouterr().err


def test_a_run_that_has_an_end_in_place_of_a_duration_is_reported(tmp_path):
    fv.Simulation(Prescribed(basin()), start="2024-03-01", end="2024-03-01 02:00", step=600, output=tmp_path).run()
    assert "2 h of 2 h (100%), to 2024-03-01 02:00" in report(tmp_path).text
