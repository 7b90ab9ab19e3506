"""report, export and repair."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cfcontroller.cli import options as flags
from cfcontroller.console import note, progress
from cfcontroller.errors import InputError

MAX_OVERLAID = 12


def report(
    recordings: Annotated[list[Path], Argument(metavar="RUN.MCAP...", help="Runs to overlay.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="PAGE.HTML", help="Default: the first run's name."),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure here.")
    ] = None,
    kinds: Annotated[
        list[str] | None, Option("--format", metavar="KIND", help="png (default), pdf or svg.")
    ] = None,
    labels: Annotated[
        list[str] | None, Option("--label", metavar="TEXT", help="A run's name, once for each.")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write one self-contained HTML page, and figures for a paper.

    \b
    Example:
      cfcontroller report ref.mcap cf.mcap -o report.html --figures figures --format pdf
    """
    from cfcontroller.analysis.report.figures import FIGURES
    from cfcontroller.analysis.report.page import page
    from cfcontroller.analysis.report.trace import from_recording
    from cfcontroller.analysis.style import FORMATS, check_figure_path, save_figure
    from cfcontroller.files import atomic_write, check_output
    from cfcontroller.recording.reader import Recording

    if len(recordings) > MAX_OVERLAID or (labels and len(labels) != len(recordings)):
        raise InputError(f"Give at most {MAX_OVERLAID} recordings, and one --label each or none.")
    if not {kind.lower() for kind in kinds or ()} <= set(FORMATS):
        raise InputError("--format: expected png, pdf or svg")
    sources = [Recording(path) for path in recordings]
    output = output or recordings[0].with_suffix(".html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{output}: expected a name that ends in .html. For figures, use --figures."
        )
    check_output(output, replace=force)
    wanted = []
    if figures or kinds:
        figures = figures or output.with_suffix("")
        figures.mkdir(parents=True, exist_ok=True)
        wanted = [figures / f"{name}.{kind}" for name in FIGURES for kind in set(kinds or ["png"])]
    for path in wanted:
        check_figure_path(path, replace=force)
    stems = [path.stem for path in recordings]
    names = labels or (stems if len(set(stems)) == len(stems) else list(map(str, recordings)))
    traces = []
    for name, source in zip(names, sources, strict=True):
        with progress("Reading") as advance:
            traces.append(from_recording(name.encode(errors="replace").decode(), source, advance))
        for text in source.notes():
            note(text)
    with sources[0].checked(), atomic_write(output, replace=force) as file:
        file.write(page(traces))
    for path in wanted:
        save_figure(FIGURES[path.stem][0](traces), path, replace=force)
    note(f"Wrote {output}" + f" and {len(wanted)} figures in {figures}" * bool(wanted) + ".")


def export(
    recording: flags.Recording,
    target: Annotated[Path | None, Argument(metavar="[FILE]", help="The same as -o.")] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=".csv, .mat or .npz. Default: RUN.csv."),
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write a recording's columns as CSV, .mat or .npz.

    \b
    Example:
      cfcontroller export run.mcap -o run.mat
    """
    from cfcontroller.recording.export import export
    from cfcontroller.recording.reader import Recording

    source = Recording(recording)
    output = output or target or recording.with_suffix(".csv")
    with progress("Exporting") as advance:
        rows = export(source, output, force, advance)
    for text in [*source.notes(), f"Wrote {rows} rows to {output}."]:
        note(text)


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
        note(f"warning: {recording} is damaged ({damage}). The copy ends there.")
    note(f"Wrote {ticks} ticks to {output}.")
