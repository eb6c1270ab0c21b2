"""telecs evaluate."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from telecs.cli import options, talk
from telecs.cli.status import Exit

if TYPE_CHECKING:
    from telecs.evaluation import Evaluation

_FAILURES_SPOKEN = 20


def _sweep_option(name: str, text: str, metavar: str = "LIST") -> Any:
    return typer.Option(name, metavar=metavar, rich_help_panel="What to try", help=text, show_default=False)


def command(
    context: typer.Context,
    records: Annotated[
        list[str],
        typer.Argument(
            metavar="RECORD...", show_default=False, help="Records, folders of them, or a database: physionet:mitdb."
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="For the results. A run into it again resumes.")
    ] = "results",
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", show_default=False, help="Processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="tcp://HOST:PORT", show_default=False, help="Run on this Dask cluster.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that no evaluation wrote.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    cr: Annotated[str | None, _sweep_option("--cr", "Compression ratios. Default: 3,4,6,8,12.")] = None,
    measurements: Annotated[str | None, _sweep_option("--measurements", "In a window, in place of --cr.")] = None,
    matrix: Annotated[str | None, _sweep_option("--matrix", "Of sparse (the default), gaussian and block.")] = None,
    solver: Annotated[str | None, _sweep_option("--solver", "As in reconstruct. Default: each domain's own.")] = None,
    domain: Annotated[str | None, _sweep_option("--domain", "Of time (the default), dct and wavelet.")] = None,
    baselines: Annotated[str | None, _sweep_option("--baselines", "wavelet,decimation (the default), or none.")] = None,
    annotator: Annotated[
        str | None, _sweep_option("--annotator", "The beat annotations' extension, or none. Default: atr.", "EXT")
    ] = None,
    channels: options.Channels = None,
    start: options.Start = None,
    end: options.End = None,
    window: options.Window = None,
    ones: options.Ones = None,
    seed: options.Seed = None,
    wavelet: options.Wavelet = None,
    block_size: options.BlockSize = None,
    max_iter: options.MaxIter = None,
    fs: options.Fs = None,
    units: options.Units = None,
    gain: options.Gain = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    skip_rows: options.SkipRows = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    date_order: options.DateOrder = None,
    keep_empty_rows: options.KeepEmptyRows = False,
) -> Exit:
    """Find how far a dataset can be compressed, and with which settings, and write a report."""
    from telecs.evaluation import Sweep, evaluate

    if jobs is not None and scheduler is not None:
        context.fail("--jobs is for the local cores, and --scheduler uses its own workers; give one of them")
    single = ("window", "ones", "seed", "wavelet", "block_size", "max_iter", "annotator")
    settings = {name: context.params[name] for name in single if context.params[name] is not None}
    lists = {"cr": float, "measurements": int} | dict.fromkeys(("matrix", "solver", "domain", "baselines"), str)
    for name, kind in lists.items():
        if context.params[name] is not None:
            settings[name] = _values(context, name, kind)
    settings |= {name: None for name in ("baselines", "annotator") if context.params[name] == "none"}
    sweep, shown = Sweep(**settings), 0.0

    with talk.progress("evaluating", 1, quiet=quiet) as advance:

        def progress(share: float) -> None:
            nonlocal shown
            advance(share - shown)
            shown = share

        evaluation = evaluate(
            records,
            output,
            sweep,
            channels=options.channel_list(channels),
            start=start,
            end=end,
            jobs=jobs,
            scheduler=scheduler,
            force=force,
            progress=progress,
            **options.text_options(context.params),
        )
    if as_json:
        found = {name: getattr(evaluation, name).to_dict("records") for name in ("answers", "curves", "beats")}
        talk.print_json(found | {"failures": evaluation.failures, "report": str(evaluation.report)})
    elif not quiet:
        print("\n".join(_short_form(evaluation)), flush=True)
    for record, cause in evaluation.failures[:_FAILURES_SPOKEN]:
        is_named = cause.startswith(evaluation.run["records"].get(record, record))
        talk.complain(cause if is_named else f"{record}: {cause}")
    if (more := len(evaluation.failures) - _FAILURES_SPOKEN) > 0:
        talk.complain(f"the report lists {more} more failures")
    return Exit.OK if not evaluation.failures else Exit.FAILED if evaluation.summary.empty else Exit.DAMAGED


def _values(context: typer.Context, name: str, kind: Callable[[str], Any]) -> list[Any]:
    text = context.params[name]
    try:
        if values := [kind(part) for part in text.replace(",", " ").split()]:
            return values
    except ValueError:
        pass
    what = {float: "numbers", int: "whole numbers"}.get(kind, "names")  # type: ignore[call-overload]
    context.fail(f"--{name} takes {what} with commas between them, not {text!r}")


def _short_form(evaluation: "Evaluation") -> Iterator[str]:
    from telecs.evaluation.report import number
    from telecs.evaluation.tables import answer_text

    for kind, answers in evaluation.answers.groupby("kind", sort=False):
        points = evaluation.curves[evaluation.curves.kind == kind]
        records = points.records.max()
        yield f"{talk.one_line(kind)}, {records} record{'s' * int(records != 1)}: the highest CR tried that keeps PRD"
        cells = [[""], *([setting] for setting in answers.setting.unique())]
        for (limit, scope), column in answers.groupby(["prd_limit", "scope"], sort=False):
            cells[0].append(f"< {limit:g} %, {'on average' if scope == 'mean' else 'every record'}")
            for line, answer in zip(cells[1:], column.itertuples(), strict=True):
                line.append("{} ({})".format(*answer_text(answer)))
        yield from map(str.rstrip, talk.table(cells, left=5))
        yield ""
        scores = {(b.setting, b.matrix, b.rate): b for b in evaluation.beats.itertuples() if b.kind == kind}
        cells = [["", "CR", "PRD", "worst", "add/sample", "mul/sample", *(["beats Se", "+P"] if scores else [])]]
        if scores:
            whole = max(scores.values(), key=lambda b: b.beats)
            cells.append(
                ["original", *[""] * 5, number(whole.original_sensitivity), number(whole.original_predictivity)]
            )
        for p in points.itertuples():
            line = [
                p.setting,
                *map(number, (p.cr, p.prd, p.prd_max)),
                number(p.additions, 1),
                number(p.multiplications, 1),
            ]
            if b := scores.get((p.setting, p.matrix, p.rate)):
                line += [number(b.sensitivity), number(b.predictivity)]
            cells.append(line + [""] * (len(cells[0]) - len(line)))
        yield from talk.table(cells)
        yield ""
    if evaluation.answers.cr_interpolated.notna().any():
        yield '"About" is interpolated between the ratios tried; the other figures are measured.'
    reused = evaluation.run["results"].get("reused")
    yield f"Report: {talk.one_line(evaluation.report)}" + (f" ({reused} stored results were reused)" if reused else "")
