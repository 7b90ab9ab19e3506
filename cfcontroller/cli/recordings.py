"""report, export and repair."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cfcontroller.cli import options as flags
from cfcontroller.cli.findings import Reporter, print_warning
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.io.console import note, print_json, progress, say

if TYPE_CHECKING:
    from cfcontroller.analysis.report.sources import Runs
    from cfcontroller.recording.sources import Source


def report(
    recordings: Annotated[
        list[Path], Argument(metavar="RUN.MCAP|FOLDER...", help="Runs, or folders of them.")
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="PAGE.HTML", help="Default: RUN.html or FOLDER-report.html."
        ),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure here.")
    ] = None,
    kinds: Annotated[
        list[str] | None, Option("--format", metavar="KIND", help="png (default), pdf or svg.")
    ] = None,
    labels: Annotated[
        list[str] | None,
        Option("--label", metavar="TEXT", help="Group by this name; once for each run or folder."),
    ] = None,
    force: flags.Force = False,
    width: Annotated[
        str | None,
        Option(metavar="COLUMNS", help="Of saved figures: double (7 in, default) or single (3.5)."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Write one self-contained HTML page, and figures for a paper.

    \b
    Examples:
      cfcontroller report ref.mcap cf.mcap -o report.html --figures figures --format pdf
      cfcontroller report recordings --figures figures --width single
    """
    from cfcontroller.analysis.report.comparison import Comparison
    from cfcontroller.analysis.report.figures import figures_for
    from cfcontroller.analysis.report.gain import gain_findings, headline
    from cfcontroller.analysis.report.page import banner, page
    from cfcontroller.io.figures import FORMATS, WIDTHS, check_figure_path, save_figure
    from cfcontroller.io.files import atomic_write, check_output
    from cfcontroller.recording.sources import find_sources
    from cfcontroller.study.folder import trial_numbers

    if labels and len(labels) != len(recordings):
        raise InputError("Give one --label for each recording or folder, or none.")
    formats = sorted({kind.lower() for kind in kinds or ["png"]})
    if not set(formats) <= set(FORMATS):
        raise InputError("--format: expected png, pdf or svg")
    if (inches := WIDTHS.get((width or "double").lower())) is None:
        raise InputError("--width: expected single or double")
    sources = find_sources(recordings, labels)
    output = output or _named_after(recordings[0], "-report", ".html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{output}: expected a name that ends in .html. For figures, use --figures."
        )
    check_output(output, replace=force)
    runs = _read(sources)
    for trace, number in zip(runs.traces, trial_numbers(runs.paths) or [], strict=False):
        trace.number = number
    drawings, wanted = figures_for(runs.traces), []
    if figures or kinds or width:
        figures = figures or output.with_suffix("")
        figures.mkdir(parents=True, exist_ok=True)
        wanted = [figures / f"{name}.{kind}" for name in drawings for kind in formats]
    for path in wanted:
        check_figure_path(path, replace=force)
    comparison = Comparison(runs.traces)
    gains = comparison.gains()
    findings = gain_findings(gains) + comparison.warnings() + comparison.omissions()
    if not as_json:
        for line in headline(gains):
            say(line)
    Reporter().all(findings)
    with atomic_write(output, replace=force) as file:
        file.write(page(runs.traces, lead="\n".join(map(banner, runs.skipped))))
    for path in wanted:
        save_figure(drawings[path.stem].draw(runs.traces, inches), path, replace=force)
    note(f"Wrote {output}" + f" and {len(wanted)} figures in {figures}" * bool(wanted) + ".")
    if as_json:
        listed = [gain.names() | gain.to_dict() for gain in gains]
        facts = {"gains": listed, "files": [str(path) for path in (output, *wanted)]}
        print_json(with_findings(facts, runs.skipped + runs.flaws + findings))


def export(
    recordings: Annotated[
        list[Path],
        Argument(
            metavar="RUN.MCAP|FOLDER... [FILE]",
            help="Runs, or folders of them. FILE is the same as -o.",
        ),
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".csv, .mat or .npz. Default: RUN.csv, FOLDER-runs.csv or runs.csv.",
        ),
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write the columns of one run or of many as one table: CSV, .mat or .npz.

    \b
    Examples:
      cfcontroller export run.mcap -o run.mat
      cfcontroller export recordings -o all.csv
    """
    from cfcontroller.recording.export import export
    from cfcontroller.recording.reader import Recording

    *others, last = recordings
    if others and not last.is_dir() and last.suffix.lower() != ".mcap":
        recordings, output = others, output or last
    if len(recordings) > 1:
        _export_many(recordings, output or Path("runs.csv"), force)
        return
    if recordings[0].is_dir():
        _export_many(recordings, output or _named_after(recordings[0], "-runs", ".csv"), force)
        return
    source = Recording(recordings[0])
    output = output or recordings[0].with_suffix(".csv")
    with progress("Exporting") as advance:
        rows = export(source, output, force, advance)
    for finding in source.findings():
        note(str(finding))
    note(f"Wrote {rows} rows to {output}.")


def _export_many(paths: list[Path], output: Path, replace: bool) -> None:
    from cfcontroller.analysis.report.comparison import Comparison
    from cfcontroller.recording.export import Member, check_export_path, export_many
    from cfcontroller.recording.sources import find_sources

    sources = find_sources(paths)
    check_export_path(output, replace=replace)
    runs = _read(sources)
    comparison = Comparison(runs.traces)
    Reporter().all(comparison.warnings() + comparison.omissions())
    members = [
        Member(path, trace.law, comparison.group_of[number].name, number not in comparison.left_out)
        for path, (number, trace) in zip(runs.paths, comparison.runs.items(), strict=True)
    ]
    with progress("Exporting") as advance:
        rows = export_many(members, output, replace, advance)
    note(f"Wrote {rows} rows of {len(members)} runs to {output}.")


def _named_after(path: Path, ending: str, suffix: str) -> Path:
    """Beside a recording. A folder's goes here, and never among an experiment's own results."""
    if path.is_dir():
        return Path(path.resolve().name + ending + suffix)
    return path.with_suffix(suffix)


def _read(sources: "list[Source]") -> "Runs":
    from cfcontroller.analysis.report.sources import read_runs

    with progress("Reading") as advance:
        runs = read_runs(sources, advance)
    for finding in runs.skipped + runs.flaws:
        note(str(finding))
    return runs


def repair(
    recording: flags.Recording,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: RUN-repaired.mcap.")
    ] = None,
) -> None:
    """Copy an unfinished or damaged recording into a whole file with an index.

    \b
    Example:
      cfcontroller repair run.mcap -o whole.mcap
    """
    from cfcontroller.recording.reader import Recording
    from cfcontroller.recording.repair import repair

    source = Recording(recording)
    output = output or recording.with_name(f"{recording.stem}-repaired.mcap")
    with progress("Copying") as advance:
        ticks, damage = repair(source, output, advance)
    if damage:
        message = f"{recording} is damaged ({damage}). The copy ends there."
        print_warning(Finding("recording-damaged", message, "For the rest, use another copy."))
    note(f"Wrote {ticks} ticks to {output}.")
