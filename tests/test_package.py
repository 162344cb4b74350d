import re

import fvpetsc as fv
from tests.support.ranks import ROOT

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]


def test_every_public_name_is_what_it_is_called():
    assert [getattr(fv, name).__name__ for name in fv.__all__] == fv.__all__


def test_the_manual_uses_public_names_only():
    used = {name for page in PAGES for name in re.findall(r"\bfv\.(\w+)", page.read_text(encoding="utf-8"))}
    assert "Simulation" in used
    assert used <= set(fv.__all__)


def test_the_links_of_the_manual_lead_to_files():
    links = [page.parent / link for page in PAGES for link in re.findall(r"]\(([\w./-]+)[#)]", page.read_text("utf-8"))]
    assert links
    assert [link for link in links if not link.exists()] == []
