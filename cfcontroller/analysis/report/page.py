"""The HTML report. Everything that came from a file or a user passes through `escape`."""

import base64
import json
from collections.abc import Iterator
from dataclasses import replace
from html import escape
from typing import Any

from matplotlib.figure import Figure

from cfcontroller import __version__
from cfcontroller.analysis.report.comparison import Comparison
from cfcontroller.analysis.report.differences import run_numbers, runs_with
from cfcontroller.analysis.report.figures import figures_for
from cfcontroller.analysis.report.gain import Gain, gain_findings, headline
from cfcontroller.analysis.report.tables import events_table, means_table, partner_table, runs_table
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.common.findings import Finding
from cfcontroller.io.figures import rendered
from cfcontroller.recording.findings import by_code

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin-top: 2rem }
img { width: 100%; max-width: 56rem; height: auto }
div { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 13px;
        font-variant-numeric: tabular-nums }
th, td { padding: .25rem .4rem; border-bottom: 1px solid #ddd; text-align: left;
         overflow-wrap: normal; vertical-align: top }
th { vertical-align: bottom }
td.name, td.number { white-space: nowrap }
.number { text-align: right }
.number + .name { padding-left: 1rem }
.numbers :is(th, td):nth-child(n+4) { text-align: right; white-space: nowrap }
.note { background: #fff6e0; padding: .4rem .7rem; border-left: 3px solid #e69f00; margin: .5rem 0 }
.headline { font-size: 1.1rem; font-weight: 600; margin: .3rem 0 }
.method { color: #555; font-size: 13px }
details details { margin-left: 1rem }
pre { font-size: 13px; white-space: pre-wrap }
"""
_ABOUT_MEANS = (
    "Each entry is the mean of the counted runs ± half its 95% interval, by Student's t. In the "
    "figures a line is that mean, and its band is ± 1 standard deviation of the runs; where they "
    "repeat well, the line hides it. Runs that are not counted are in neither."
)
_ABOUT_RUNS = (
    "The start is the state at the game's step 0. The prediction is the model's from that start, "
    "on a perfect link; a user's own law has none. Costs are of the game alone."
)
_ABOUT_THE_PARTNER = (
    "The belief at the end of each run, ± half its 95% interval. The motion did not determine the "
    "values in brackets: a good cost does not mean true gains. A law that learns has no prediction."
)
_FEW_RUNS = 12  # a longer table of runs comes after the figures


def page(
    traces: list[Trace], title: str = "Run report", lead: str = "", gains: list[Gain] | None = None
) -> bytes:
    """The whole report. `lead` is HTML that the caller has escaped, and follows the headline.

    A study gives its own `gains`, since it knows which runs are pairs.
    """
    comparison, title = Comparison(traces), escape(title)
    gains = comparison.gains() if gains is None else gains
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
        *(f'<p class="headline">{escape(line)}</p>' for line in headline(gains)),
        *map(banner, gain_findings(gains)),
        lead,
        *map(banner, [*comparison.warnings(), *comparison.omissions(), *_of_runs(comparison)]),
    ]
    if comparison.has_means:
        parts += ["<h2>Means</h2>", means_table(comparison), small_print(_ABOUT_MEANS)]
    runs = ["<h2>Runs</h2>", runs_table(comparison), small_print(_ABOUT_RUNS)]
    if partners := partner_table(comparison):
        runs += ["<h2>Player 2, as learnt</h2>", partners, small_print(_ABOUT_THE_PARTNER)]
    figures = [
        f"<h2>{escape(drawing.caption)}</h2>{image(drawing.draw(traces), drawing.caption)}"
        for drawing in figures_for(traces).values()
    ]
    parts += runs + figures if len(traces) <= _FEW_RUNS else figures + runs
    if events := events_table(comparison):
        parts += ["<h2>Events</h2>", events]
    parts += ["<h2>Settings and summaries</h2>", *_settings(comparison), _summaries(comparison)]
    parts.append(f"<p>Made by cfcontroller {__version__}.</p></html>")
    return "\n".join(parts).encode(errors="replace")


def banner(finding: Finding) -> str:
    """A finding as HTML that stands out."""
    return f'<p class="note">{escape(str(finding))}</p>'


def small_print(text: str) -> str:
    return f'<p class="method">{escape(text)}</p>'


def image(figure: Figure, caption: str) -> str:
    """A figure as HTML that holds the picture itself."""
    png = base64.b64encode(rendered(figure, "png")).decode()
    return f'<img alt="{escape(caption)}" src="data:image/png;base64,{png}">'


def _of_runs(comparison: Comparison) -> Iterator[Finding]:
    """One finding for each code that any run has, in the words of the first such run."""
    runs = comparison.runs
    for alike in by_code({number: trace.findings for number, trace in runs.items()}):
        first, example = next(iter(alike.items()))
        who = "All runs" if len(alike) == len(runs) else run_numbers(alike).capitalize()
        if len(set(map(str, alike.values()))) > 1:
            who += f", with the numbers of run {first}"
        yield replace(example, message=f"{who}: {example.message}") if len(runs) > 1 else example


def _collapsed(heading: str, html: str) -> str:
    return f"<details><summary>{escape(heading)}</summary>{html}</details>"


def _listing(facts: dict[str, Any]) -> str:
    lines = (
        f"{key}: {value:.6g}" if isinstance(value, float) else f"{key}: {json.dumps(value)}"
        for key, value in facts.items()
    )
    return "<pre>" + escape("\n".join(lines)) + "</pre>"


def _settings(comparison: Comparison) -> list[str]:
    """Each configuration once."""
    listings = {number: _listing(run.config.to_dict()) for number, run in comparison.runs.items()}
    return [_collapsed(f"Settings of {runs}", html) for html, runs in runs_with(listings).items()]


def _summaries(comparison: Comparison) -> str:
    """What each recording says of itself, in full."""
    parts = []
    for number, trace in comparison.runs.items():
        more = {"recording": trace.header, "notes": [str(finding) for finding in trace.findings]}
        parts.append(_collapsed(f"Run {number}: {trace.label}", _listing(trace.summary | more)))
    return _collapsed("Each run's summary, as recorded", "\n".join(parts))
