"""The files that a study's recordings are turned into."""

from matplotlib.figure import Figure

from cfcontroller.analysis.report.comparison import LEARNING_RUN
from cfcontroller.analysis.report.figures import figures_for
from cfcontroller.analysis.report.gain import gain_findings
from cfcontroller.analysis.report.page import banner, image, page, small_print
from cfcontroller.analysis.report.trace import Trace, from_recording, points_each
from cfcontroller.common.findings import Finding
from cfcontroller.io.figures import rendered
from cfcontroller.recording.reader import Recording
from cfcontroller.study import figure, tables
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.folder import StudyFolder
from cfcontroller.study.statistics import Statistics

_FOR_A_PAPER = ("states", "forces", "cost", "learning", "partner")


def result_files(
    folder: StudyFolder,
    statistics: Statistics,
    of_the_study: list[Finding],
    of_trials: list[Finding],
) -> dict[str, bytes]:
    """Each file's name within the folder, and its content."""
    attempts, table = folder.attempts, tables.results_table(statistics)
    files = {"trials.csv": tables.trials_csv(attempts, folder.path)}
    counted = [attempt for mean in statistics.listed for attempt in mean.by_block.values()]
    if not counted:
        return files
    gains = statistics.gains()
    files["table.tex"] = tables.latex_table(table, gain_findings(gains) + of_the_study + of_trials)

    traces = [_trace(attempt, points_each(len(counted))) for attempt in counted]
    means = figure.means_figure(statistics.means)
    files["figures/means.pdf"] = rendered(means, "pdf")
    for name, drawing in figures_for(traces).items():
        if name in _FOR_A_PAPER:
            files[f"figures/{name}.pdf"] = rendered(drawing.draw(traces), "pdf")
    lead = _lead(table, of_the_study, attempts, means)  # the page has the other findings itself
    files["report.html"] = page(traces, f"Experiment: {folder.path.resolve().name}", lead, gains)
    return files


def _trace(attempt: Attempt, points: int) -> Trace:
    trace = from_recording(attempt.path.stem, Recording(attempt.path), points=points)
    trace.condition = attempt.slot.arm.condition
    trace.left_out = attempt.left_out or LEARNING_RUN * attempt.learning
    trace.number = attempt.slot.number
    return trace


def _lead(
    table: tables.Table, findings: list[Finding], attempts: list[Attempt], means: Figure
) -> str:
    """What the report of a study has before the report of the trials that count."""
    parts = [
        *map(banner, findings),
        tables.html_table(table.header, table.rows),
        small_print(table.caption),
        image(means, figure.CAPTION),
        small_print(f"{figure.CAPTION}."),
    ]
    left_out = [
        [attempt.path.stem, attempt.slot.arm.title, attempt.left_out]
        for attempt in attempts
        if not attempt.counted
    ]
    if left_out:
        parts += ["<h2>Left out</h2>", tables.html_table(["run", "law", "reason"], left_out)]
    return "\n".join(parts)
