"""Pieces of HTML. A plain string is always escaped; only `Html` is taken as it is."""

import html
import io
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *children: str, css: str = "") -> Html:
    attribute = f' class="{css}"' if css else ""
    return Html(f"<{name}{attribute}>{join(children)}</{name}>")


def table(titles: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Html:
    """Columns after the first `text_columns` hold numbers. With no rows there is no table."""

    def line(name: str, cells: Sequence[str]) -> Html:
        styles = ["" if index < text_columns else "number" for index in range(len(cells))]
        return tag("tr", *(tag(name, c, css=css) for c, css in zip(cells, styles, strict=True)))

    body = [line("td", cells) for cells in rows]
    if not body:
        return Html()
    head = tag("thead", line("th", titles)) if titles else Html()
    return tag("div", tag("table", head, tag("tbody", *body)), css="table")


def drawing(figure: Figure) -> Html:
    """Return a figure as inline SVG, in which matplotlib has escaped the text."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    svg = buffer.getvalue()
    return tag("figure", Html(svg[svg.index("<svg") :]))


def document(title: str, *body: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"{tag('title', title)}<style>{_STYLE}</style></head><body>"
        f"{tag('main', *body)}</body></html>\n"
    )


_STYLE = """
body { margin: 0; background: #f3f5f8; color: #1f2933; font: 15px/1.5 system-ui, sans-serif; }
main { max-width: 1120px; margin: 0 auto; padding: 28px 20px 48px; overflow-wrap: break-word; }
h1 { margin: 0; font-size: 28px; line-height: 1.25; }
h2 { margin: 0 0 4px; font-size: 18px; }
p { margin: 0 0 10px; color: #56626f; }
section, .tile { background: #fff; border: 1px solid #e1e6eb; border-radius: 10px; }
section { margin-top: 16px; padding: 18px 22px; }
.brand { margin: 0; color: #1c64c8; font-weight: 700; letter-spacing: .04em; }
.badge { margin-left: 12px; padding: 3px 10px; border-radius: 12px; background: #e3ecfa;
  color: #1c64c8; font-size: 13px; vertical-align: middle; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px;
  margin-top: 16px; }
.tile { padding: 12px 16px; color: #56626f; font-size: 13px; }
.tile b { display: block; color: #1f2933; font-size: 24px; line-height: 1.3; }
.warnings { background: #fff8e8; border-color: #f0d493; }
ul { margin: 0; padding-left: 20px; }
figure { margin: 6px 0; overflow-x: auto; }
svg { display: block; width: 100%; min-width: 720px; height: auto; }
svg text { font-family: system-ui, sans-serif !important; }
.table { margin-top: 12px; overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 5px 10px; border-bottom: 1px solid #edf0f3; text-align: left;
  vertical-align: top; }
th { color: #56626f; font-weight: 600; border-bottom-color: #c5ccd3; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.x { color: #1c64c8; } .y, .warn { color: #b06c00; } .z, .ok { color: #12876f; }
.error { color: #d1323c; } .counts { color: #66727f; font-size: 13px; }
@media print { body { background: none; } section { break-inside: avoid; } }
"""
