import math

import pytest

from telecs.evaluation import tables
from telecs.evaluation.collector import COLUMNS

NAN = math.nan


def rows(*given):
    shared = {
        "kind": "ECG",
        "coder": "telecs",
        "matrix": "sparse",
        "solver": "s",
        "domain": "time",
        "channel_number": 0,
    }
    return tables.labelled(tables.frame([shared | {"cr": row["cr_target"]} | row for row in given], COLUMNS))


@pytest.mark.parametrize(
    ("prd", "expected"),
    [
        ([1, 4, 16], (4, 4 * math.sqrt(2), 8)),
        ([0.1, 0.5, 1.9], (16, NAN, NAN)),
        ([2, 3, 4], (NAN, NAN, 4)),
        ([1, 4, 1], (4, 4 * math.sqrt(2), 8)),
        ([0, 4, 5], (4, NAN, 8)),
    ],
)
def test_the_highest_ratio(prd, expected):
    assert tables.highest_ratio([4, 8, 16], prd, 2) == pytest.approx(expected, nan_ok=True)


def test_every_record_is_stricter_than_the_mean_and_needs_every_record():
    prdns = {("a", 4): 1, ("b", 4): 2.5, ("a", 8): 3, ("b", 8): 8, ("a", 16): 4}
    points = tables.curves(
        rows(*({"record": r, "cr_target": cr, "prd": 0.1, "prdn": e} for (r, cr), e in prdns.items()))
    )
    assert points.channels_missing.tolist() == [0, 0, 1]
    assert tables.answers(points, "prdn").cr.tolist() == pytest.approx([4, NAN, 16, 8], nan_ok=True)
    assert tables.answers(points, "prd").cr.tolist() == [16, 8, 16, 8]


def test_a_record_counts_once_and_kinds_stay_apart():
    given = [("a", 0, "ECG", 1), ("a", 1, "ECG", 3), ("b", 0, "ECG", 6), ("b", 1, "pressure", 50), ("c", 0, "ECG", NAN)]
    points = tables.curves(
        rows(*({"record": r, "channel_number": c, "kind": k, "prd": p, "cr_target": 8} for r, c, k, p in given))
    )
    assert points[["kind", "prd", "prd_max", "records"]].values.tolist() == [["ECG", 4, 6, 2], ["pressure", 50, 50, 1]]


def test_beats_are_pooled_and_not_averaged():
    small = {"record": "a", "beats": 10, "found": 5, "false": 5, "timing_error_ms": 20}
    large = {"record": "b", "beats": 90, "found": 90, "false": 0, "timing_error_ms": 1}
    pooled = tables.beats(rows(small | {"cr_target": 8}, large | {"cr_target": 8})).iloc[0]
    assert (pooled.sensitivity, pooled.predictivity, pooled.timing_error_ms) == (95, 95, 2)


def test_the_record_that_loses_most_is_named_and_not_one_that_was_always_poor():
    scores = {"poor": (60, 60, 50, 51), "harmed": (99, 100, 55, 100), "good": (100, 100, 100, 100)}
    names = ("sensitivity", "original_sensitivity", "predictivity", "original_predictivity")
    given = (dict(zip(names, own, strict=True), record=record, beats=50, cr_target=8) for record, own in scores.items())
    (point,) = tables.first_harmed(tables.beats(rows(*given)))
    assert (point.worst_record, tables.worst_beats_text(point)) == ("harmed", "predictivity falls from 100.0 to 55.0 %")
