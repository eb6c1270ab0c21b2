"""telecs evaluate."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from telecs.cli import console, options
from telecs.cli.options import argument, option
from telecs.cli.status import Exit

_FAILURES_PRINTED = 20
_BOUNDS_HELP = "Bounds as in compress, alone or beside --cr: 25uV,50uV, or II=25uV,II=50uV,ABP=0.5."
_MEASURES_HELP = "Also find how much QT, ST, heart rate, EEG bands and pulses change."


def _list(name: str, text: str) -> Any:
    return option(name, "LIST", text, "What to try")


@dataclass(frozen=True)
class SweepOptions(options.OptionGroup):
    cr: Annotated[str | None, _list("--cr", "Compression ratios. Default: 3,4,6,8,12.")] = None
    measurements: Annotated[str | None, _list("--measurements", "In a window, in place of --cr.")] = None
    max_error: Annotated[str | None, _list("--max-error", _BOUNDS_HELP)] = None
    matrix: Annotated[str | None, _list("--matrix", "Of sparse (default), gaussian, block and FILE.npy.")] = None
    solver: Annotated[str | None, _list("--solver", "As in reconstruct, module:function too.")] = None
    domain: Annotated[str | None, _list("--domain", "Of time (the default), dct and wavelet.")] = None
    baselines: Annotated[str | None, _list("--baselines", "wavelet,decimation (the default), or none.")] = None


def command(
    context: typer.Context,
    records: Annotated[list[str], argument("RECORD...", "Records, folders of them, or a database: physionet:mitdb.")],
    *,
    output: Annotated[str, option("--output -o", "FOLDER", "Default: results. A run into it resumes.")] = "results",
    annotator: Annotated[str, option("--annotator", "EXT", "Of the beat annotations: atr (default) or none.")] = "atr",
    measures: Annotated[bool, option("--measures", options.FLAG, _MEASURES_HELP)] = False,
    jobs: Annotated[int | None, option("--jobs", "N", "Processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, option("--scheduler", "tcp://HOST:PORT", "Run on this Dask cluster.")] = None,
    force: Annotated[bool, option("--force", options.FLAG, "Replace files that no evaluation wrote.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    lists: SweepOptions,
    part: options.PartOptions,
    sensing: options.SensingOptions,
    solving: options.SolverOptions,
    table: options.TableOptions,
) -> Exit:
    """Find how far a dataset can be compressed, and with which settings, and write a report."""
    from telecs.cli.own_solver import solver_named
    from telecs.evaluation import Sweep, evaluate

    if jobs is not None and scheduler is not None:
        context.fail("--jobs is for the local cores, and --scheduler uses its own workers; give one of them")
    values: dict[str, Any] = {name: _values(context, name, text) for name, text in lists.given().items()}
    values["solver"] = list(map(solver_named, values.get("solver", ())))
    values["measures"] = measures
    sweep = Sweep(annotator=None if annotator == "none" else annotator, **values | sensing.given() | solving.given())
    reading: dict[str, Any] = part.given() | table.given() | {"channels": part.channel_list}
    with console.progress("evaluating", 1, quiet=quiet) as show:
        evaluation = evaluate(
            records, output, sweep, jobs=jobs, scheduler=scheduler, force=force, progress=show, **reading
        )
    if as_json:
        names = ("prdn_answers", "answers", "curves", "beats", *["pooled_measures"] * measures)
        found = {name: getattr(evaluation, name).to_dict("records") for name in names}
        console.print_json(found | {"failures": evaluation.failures, "report": str(evaluation.report)})
    elif not quiet:
        from telecs.cli.evaluation_summary import short_form

        print("\n".join(short_form(evaluation)), flush=True)
    for record, cause in evaluation.failures[:_FAILURES_PRINTED]:
        is_named = cause.startswith(evaluation.run["records"].get(record, record))
        console.error(cause if is_named else f"{record}: {cause}")
    if (more := len(evaluation.failures) - _FAILURES_PRINTED) > 0:
        console.error(f"the report lists {more} more failures")
    return Exit.OK if not evaluation.failures else Exit.FAILED if evaluation.summary.empty else Exit.DAMAGED


def _values(context: typer.Context, name: str, text: str) -> list[Any]:
    if (name, text) == ("baselines", "none"):
        return []
    if name == "max_error":
        return [text]
    kind, what = {"cr": (float, "numbers"), "measurements": (int, "whole numbers")}.get(name, (str, "names"))
    with suppress(ValueError):
        if values := [kind(part) for item in text.split(",") for part in _words(item.strip())]:
            return values
    context.fail(f"--{name} takes {what} with commas between them, not {text!r}")


def _words(item: str) -> list[str]:
    """Spaces part values too, but for those in a file's name."""
    return [item] if item.lower().endswith(".npy") and Path(item).exists() else item.split()
