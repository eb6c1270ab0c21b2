"""What `evaluate` prints."""

from collections.abc import Iterator

import pandas as pd

from telecs.cli import console
from telecs.evaluation import Evaluation
from telecs.evaluation.advice import advice_lines
from telecs.evaluation.measures import wording
from telecs.evaluation.measures.rows import SHARE
from telecs.evaluation.report import number
from telecs.evaluation.sweep import OURS
from telecs.evaluation.tables import answer_text, extent_text, point_name, worst_beats_text, worst_sample_text


def short_form(evaluation: Evaluation) -> Iterator[str]:
    """Yield the lines."""
    for kind, answers in evaluation.prdn_answers.groupby("kind", sort=False):
        points, beats = (table[table.kind == kind] for table in (evaluation.curves, evaluation.beats))
        extent = extent_text(evaluation.summary, str(kind))
        yield f"{console.one_line(kind)}, {extent}: the highest CR tried that keeps PRDN"
        advice = list(map(console.one_line, advice_lines(points, answers)))
        measures = _measures(evaluation.pooled_measures[evaluation.pooled_measures.kind == kind])
        worst = _worst_samples(points), _worst_beats(beats)
        for lines in (_answers(answers), advice, _points(points, beats), *worst, measures):
            yield from [*lines, ""] if lines else []
    if evaluation.prdn_answers.cr_interpolated.notna().any():
        yield '"About" is interpolated between the ratios tried; the other figures are measured.'
    reused = evaluation.run["results"].get("reused")
    remark = f" ({reused} stored results were reused)" if reused else ""
    yield f"Report: {console.one_line(evaluation.report)}{remark}"


def _answers(answers: pd.DataFrame) -> list[str]:
    cells = [[""], *([console.one_line(setting)] for setting in answers.setting.unique())]
    for (limit, scope), column in answers.groupby(["prdn_limit", "scope"], sort=False):
        cells[0].append(f"< {limit:g} %, {'on average' if scope == 'mean' else 'every record'}")
        for line, answer in zip(cells[1:], column.itertuples(), strict=True):
            line.append("{} ({})".format(*answer_text(answer)))
    return [line.rstrip() for line in console.table(cells, left=5)]


def _points(points: pd.DataFrame, beats: pd.DataFrame) -> list[str]:
    scores = {(b.setting, b.matrix, b.rate): b for b in beats.itertuples()}
    cells = [["", "CR", "PRDN", "worst", "PRD", "worst"]]
    if scores:
        whole = max(scores.values(), key=lambda b: b.beats)
        cells[0] += ["beats Se", "+P"]
        cells.append(["original", *[""] * 5, number(whole.original_sensitivity), number(whole.original_predictivity)])
    for p in points.itertuples():
        line = [console.one_line(point_name(p)), *map(number, (p.cr, p.prdn, p.prdn_max, p.prd, p.prd_max))]
        if b := scores.get((p.setting, p.matrix, p.rate)):
            line += [number(b.sensitivity), number(b.predictivity)]
        cells.append(line + [""] * (len(cells[0]) - len(line)))
    return console.table(cells)


def _worst_samples(points: pd.DataFrame) -> list[str]:
    cells = [
        [
            point_name(p),
            f"CR {p.cr:.1f}",
            f"{p.max_error_record}, {p.max_error_channel}" if p.max_error else "",
            worst_sample_text(p.max_error, p.max_error_units, p.max_error_s),
        ]
        for p in points.dropna(subset="max_error").itertuples()
    ]
    return ["The worst sample of any record:", *map(str.rstrip, console.table(cells, left=4))] if cells else []


def _worst_beats(beats: pd.DataFrame) -> list[str]:
    cells = [
        [*map(console.one_line, (point_name(b), f"CR {b.cr:.1f}", f"{b.worst_record}, {b.worst_channel}")), text]
        for b in beats[beats.coder == OURS].itertuples()
        if (text := worst_beats_text(b))
    ]
    return ["The record whose beats suffer most:", *map(str.rstrip, console.table(cells, left=4))] if cells else []


def _measures(points: pd.DataFrame) -> list[str]:
    cells = [
        [wording.title_text(group), wording.tolerance_text(group), wording.verdict_text(group)]
        for group in wording.by_measure(points)
    ]
    lines = console.table([list(map(console.one_line, line)) for line in cells], left=3) if cells else []
    return [f"Whether {SHARE} % of the measurements stay within a tolerance:", *map(str.rstrip, lines)] if cells else []
