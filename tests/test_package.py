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


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^### `(\w+)`", page, re.MULTILINE)) == fv.__all__


def test_the_links_of_the_manual_lead_to_files_and_headings():
    pattern = r'(?:]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]'
    links = [(page, *link) for page in PAGES for link in re.findall(pattern, page.read_text("utf-8"))]
    assert links
    for page, name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), (page, name)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings], page
