"""The files that a study's recordings are turned into."""

import base64
from html import escape

from cfcontroller.analysis.report.figures import FIGURES
from cfcontroller.analysis.report.page import page
from cfcontroller.analysis.report.trace import Trace, from_recording
from cfcontroller.analysis.style import rendered
from cfcontroller.recording.reader import Recording
from cfcontroller.study import figure, tables
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.folder import StudyFolder
from cfcontroller.study.statistics import Statistics

REPORT = "report.html"
_FOR_A_PAPER = ("states", "forces", "cost")


def result_files(
    folder: StudyFolder, statistics: Statistics, doubts: list[str]
) -> dict[str, bytes]:
    """Each file's name within the folder, and its content."""
    attempts, table = folder.attempts, tables.results_table(statistics)
    files = {"trials.csv": tables.trials_csv(attempts, folder.path)}
    traces = [_trace(attempt) for mean in statistics.means for attempt in mean.by_block.values()]
    if not traces:
        return files
    files["table.tex"] = tables.latex_table(table, doubts)
    figures = {"trials": figure.trials_figure(statistics.means)}
    figures |= {name: FIGURES[name][0](traces) for name in _FOR_A_PAPER}
    for name, drawn in figures.items():
        files[f"figures/{name}.pdf"] = rendered(drawn, "pdf")
    lead = _lead(table, doubts, attempts, rendered(figures["trials"], "png"))
    files[REPORT] = page(traces, f"Experiment {folder.path.resolve().name}", lead)
    return files


def _trace(attempt: Attempt) -> Trace:
    trace = from_recording(attempt.path.stem, Recording(attempt.path))
    trace.condition = attempt.slot.arm.condition
    return trace


def _lead(table: tables.Table, doubts: list[str], attempts: list[Attempt], png: bytes) -> str:
    """What the report of a study has before the report of its runs."""
    image = base64.b64encode(png).decode()
    parts = [
        tables.html_table(table.header, table.rows),
        f"<p>{escape(tables.CAPTION)}</p>",
        *(f'<p class="note">{escape(text)}</p>' for text in doubts),
        f"<h2>{figure.CAPTION}</h2>",
        f'<img alt="{figure.CAPTION}" src="data:image/png;base64,{image}">',
        "<h2>Trials that were left out</h2>",
    ]
    left_out = [
        [attempt.path.stem, attempt.slot.arm.title, attempt.left_out]
        for attempt in attempts
        if not attempt.counted
    ]
    parts.append(
        tables.html_table(["run", "law", "reason"], left_out) if left_out else "<p>None.</p>"
    )
    return "\n".join([*parts, "<h2>Trials that count</h2>"])
