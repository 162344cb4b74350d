"""Builds HTML in which a string stays text, whatever it holds."""

from collections.abc import Iterable, Sequence
from html import escape

# The page may load nothing and run nothing, even if text should ever slip through as markup.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2733; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dce3; }
h3 { font-size: 1rem; }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15rem 1.2rem 0.15rem 0; text-align: left; vertical-align: top; }
thead th { border-bottom: 1px solid #d5dce3; vertical-align: bottom; }
tbody th { font-weight: normal; color: #55636f; }
img { display: block; max-width: 100%; margin: 1.2rem 0; }
pre { overflow-x: auto; background: #f4f6f8; padding: 0.8rem; }
.status { padding: 0.6rem 0.9rem; border-left: 5px solid #c98a00; background: #fdf5e1; overflow-wrap: anywhere; }
.completed { border-color: #2e8540; background: #e9f5ec; }
.running { border-color: #2672b9; background: #e8f1fa; }
.failed { border-color: #c0392b; background: #fbeae8; }
.warnings { color: #7a4b00; overflow-wrap: anywhere; }
"""


class Markup(str):
    """Text that is HTML already."""


def element(tag: str, *content: str, **attributes: str) -> Markup:
    """`Class` stands for the attribute that Python reserves."""
    opening = "".join([tag, *(f' {name.lower()}="{escape(value)}"' for name, value in attributes.items())])
    inner = "".join(part if isinstance(part, Markup) else escape(part) for part in content)
    return Markup(f"<{opening}>" if tag in ("img", "meta") else f"<{opening}>{inner}</{tag}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """The first cell of a row is its name."""
    head = [element("thead", element("tr", *(element("th", name) for name in header)))] if header else []
    lines = (element("tr", element("th", name), *(element("td", cell) for cell in cells)) for name, *cells in rows)
    return element("table", *head, element("tbody", *lines))


def page(title: str, *body: Markup) -> str:
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        element("meta", name="viewport", content="width=device-width"),
        element("title", title),
        element("style", Markup(_STYLE)),
    )
    content = element("body", element("h1", title), Markup("\n".join(body)))
    return f"<!DOCTYPE html>\n{element('html', head, content, lang='en')}\n"
