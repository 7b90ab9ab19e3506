"""The HTML report. Everything that came from a file or a user passes through `escape`."""

import base64
import json
from collections.abc import Iterable
from html import escape

from cfcontroller import __version__
from cfcontroller.analysis.report.figures import FIGURES
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.analysis.style import rendered

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin-top: 2rem }
img { width: 100%; height: auto }
div { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: left;
         overflow-wrap: normal; vertical-align: top }
.numbers :is(th, td):nth-child(n+4) { text-align: right; white-space: nowrap }
.note { background: #fff6e0; padding: .4rem .7rem; border-left: 3px solid #e69f00 }
pre { font-size: 13px; white-space: pre-wrap }
"""
_COLUMNS = {
    "steps": "steps",
    "J1": "J1",
    "J2": "J2",
    "ISE1": "ISE1",
    "ISE2": "ISE2",
    "peak |u1| (N)": "peak_force",
    "misses": "misses",
    "lost": "lost",
}


def _table(header: list[str], rows: Iterable[list[object]], kind: str = "") -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<div><table class="{kind}">{line("th", header)}{body}</table></div>'


def page(traces: list[Trace], title: str = "Run report", lead: str = "") -> bytes:
    """The whole report. `lead` is HTML that the caller has escaped, and comes first."""
    title = escape(title)
    costs = (
        [trace.label, trace.header["law"], trace.summary["cause"]]
        + [trace.summary.get(key, "") for key in _COLUMNS.values()]
        for trace in traces
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
        lead,
        _table(["run", "law", "ended", *_COLUMNS], costs, "numbers"),
        *(f'<p class="note">{escape(text)}</p>' for trace in traces for text in trace.notes),
    ]
    for draw, caption in FIGURES.values():
        image = base64.b64encode(rendered(draw(traces), "png")).decode()
        text = escape(caption)
        parts.append(f'<h2>{text}</h2><img alt="{text}" src="data:image/png;base64,{image}">')
    events: list[list[object]] = [
        [trace.label, event["step"], event["kind"], event["message"]]
        for trace in traces
        for event in trace.events
    ]
    parts += ["<h2>Events</h2>", _table(["run", "step", "kind", "message"], events)]
    parts.append("<h2>Settings</h2>")
    for trace in traces:
        facts = trace.config.to_dict() | {"recording": trace.header}
        text = "\n".join(f"{key}: {json.dumps(value)}" for key, value in facts.items())
        parts.append(
            f"<details><summary>{escape(trace.label)}</summary><pre>{escape(text)}</pre></details>"
        )
    parts.append(f"<p>Made by cfcontroller {__version__}.</p></html>")
    return "\n".join(parts).encode(errors="replace")
