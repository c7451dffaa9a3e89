"""The pieces of an HTML page that needs no other file.

A parameter named `pieces` or `body` takes HTML. Every other text is escaped here.
"""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape
from importlib import resources
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from jaxopt_meta.analysis.tables.export import FORMATS, table_bytes
from jaxopt_meta.analysis.tables.table import Table, to_html

# The browser may run no script, and may load nothing from outside the page.
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SVG_SETTINGS: dict[Any, str] = {
    # The browser draws the text, because its fonts cover more languages than matplotlib's.
    "svg.fonttype": "none",
    # With a fixed salt, the same results give the same file.
    "svg.hashsalt": "report",
}


def document(title: str, body: Iterable[str]) -> str:
    style_file = resources.files(__package__) / "report.css"
    style = style_file.read_text("utf-8")
    lines = [
        "<!doctype html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">',
        element("title", title),
        f"<style>\n{style}</style>",
        "</head>",
        "<body>",
        *body,
        "</body>",
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def heading(text: str) -> str:
    return element("h2", text)


def paragraph(text: str) -> str:
    return element("p", text)


def bullets(texts: Iterable[str]) -> str:
    items = "".join(element("li", text) for text in texts)
    return f"<ul>{items}</ul>"


def block(css_class: str, *pieces: str) -> str:
    return "\n".join([f'<div class="{css_class}">', *pieces, "</div>"])


def collapsed(title: str, *pieces: str) -> str:
    """A section that shows only its title until the reader clicks on it."""
    return "\n".join(["<details>", element("summary", title), *pieces, "</details>"])


def table_with_downloads(name: str, table: Table) -> str:
    """The table, with a link that downloads it for each format."""
    links = []
    for suffix, format_name in FORMATS.items():
        url = _data_url("text/plain", table_bytes(table, suffix, name))
        links.append(f'<a download="{escape(name)}{suffix}" href="{url}">{format_name}</a>')
    downloads = block("downloads", "Download as " + ", ".join(links))
    attributes = table._alignments("", ' class="number"')
    content = block("scroll", to_html(table, attributes))
    return block("table", content, downloads)


def image(figure: Figure, description: str) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    url = _data_url("image/svg+xml", svg.getvalue())
    return f'<img alt="{escape(description)}" src="{url}">'


def _data_url(media_type: str, content: bytes) -> str:
    encoded = base64.b64encode(content).decode()
    return f"data:{media_type};base64,{encoded}"
