"""An evaluation from start to end."""

import dataclasses
import datetime as dt
import importlib
import json
import os
import platform
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from telecs.errors import TelecsError, TelecsWarning, check_whole, file_errors
from telecs.evaluation import store
from telecs.evaluation.collector import Collector
from telecs.evaluation.outcome import FlatChannel
from telecs.evaluation.results import Evaluation
from telecs.evaluation.runners import Cluster, Local
from telecs.evaluation.solver_copy import copy_solver
from telecs.evaluation.sweep import Sweep, SweepTrial, own_matrices
from telecs.evaluation.task import Task
from telecs.quality.measures.library import check_installed
from telecs.receiver.own_solver import OwnSolver
from telecs.records import atomic_output
from telecs.records.dataset import Search, find_records
from telecs.records.output import check_target
from telecs.records.paths import listing_folders_once
from telecs.threads import usable_cores

Source = str | PathLike[str]

_OUR_PHASES = ("encoding", "decoding", "beat_detection")
_BASELINE_PHASES = ("baseline_coding", "baseline_beat_detection")
_NOTES_WARNED = 10


def evaluate(
    sources: Source | Iterable[Source],
    output: Source,
    sweep: Sweep | None = None,
    *,
    channels: Sequence[int | str] | None = None,
    start: float | None = None,
    end: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Evaluation:
    """Run a sweep of settings over records, and write the tables and the report.

    What an earlier run left in `output` is reused if its samples, settings and code are the same. A solver of
    your own is always run again. A record that cannot be read stops nothing, and is listed in the result's
    `failures`.

    Parameters
    ----------
    sources : path or iterable of paths
        Records, folders, and PhysioNet names such as ``physionet:mitdb``.
    output : path
        The folder for the results.
    sweep : Sweep, optional
    channels, start, end, **options
        As for `telecs.read`, and the same for every record.
    jobs : int, optional
        Processes; by default one for each core. With more than one, a script must make this call under
        ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a dask.distributed scheduler, whose workers then do the work.
    force : bool
        Whether to replace files in `output` that no evaluation wrote.
    progress : callable, optional
        Called now and then with the share of the work that is done.

    Raises
    ------
    TelecsError
        If no record is found, `output` cannot be written, or the cluster fails.

    Examples
    --------
    >>> import tempfile, telecs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = evaluate(telecs.demo_record(), folder, Sweep(cr=[4, 8]), end=60, jobs=1)
    >>> result.summary.cr.round().tolist()
    [4.0, 8.0]
    """
    began, began_cpu = time.perf_counter(), _cpu_seconds()
    sweep, folder = sweep or Sweep(), Path(output)
    if jobs is not None:
        check_whole("jobs", jobs, 1, 1024)
    if not 0 <= (start or 0) < (float("inf") if end is None else end):
        raise TelecsError("start must be 0 or more seconds, and end must come after it")
    if sweep.measures:
        check_installed()
    cluster = None if scheduler is None else Cluster(scheduler)
    named = [os.fspath(source) for source in ([sources] if isinstance(sources, str | PathLike) else sources)]
    matrix_files = [own.path.resolve() for own in own_matrices(sweep) if own.path]

    def ignored(folder: Path) -> list[str]:
        matrices = [file.name for file in matrix_files if file.parent == folder.resolve()]
        return [*store.earlier_outputs(folder), *matrices]

    dataset = find_records(named, Search(ignored=ignored))
    if not dataset.records:
        raise TelecsError(dataset.failures[0][1] if dataset.failures else "no record is named")
    _claim(folder, force, sweep.measures, [Path(source) for source in dataset.records.values()])

    chosen = None if channels is None else [channels] if isinstance(channels, str | int) else list(channels)
    reading = {"channels": chosen and list(map(str, chosen)), "start": start or None, "end": end, **options}
    groups, kept = sweep.trials(), store.Store(folder)
    runner = cluster or Local(min(jobs or usable_cores(), len(dataset.records) * len(groups)))
    travels = bool(cluster) or runner.workers > 1
    copies = {solver: copy_solver(solver) for solver in sweep.solver if travels and isinstance(solver, OwnSolver)}
    work = [
        (name, Task(source, reading, tuple(_with_copy(trial, copies) for trial in trials), sweep.annotator))
        for (name, source), trials in product(dataset.records.items(), groups)
    ]
    tasks = (
        dataclasses.replace(task, known=frozenset(kept.load(task.name)), measures=sweep.measures) for _, task in work
    )
    done: dict[int, tuple[list[str], list[str], list[str], tuple[FlatChannel, ...]]] = {}
    seconds: defaultdict[tuple[str, int], float] = defaultdict(float)
    counts = Counter[str]()
    others: list[dict[str, str]] = []

    def tick() -> None:
        # pandas and Matplotlib load while the workers start, and not while they stand idle at the end.
        importlib.import_module("telecs.evaluation.report")
        if progress:
            progress(len(done) / len(work))

    with closing(runner.run(enumerate(tasks), tick)) as finished, listing_folders_once():
        for number, task, outcome in finished:
            if outcome.fresh:
                kept.add(task.name, outcome.fresh, outcome.keys)
            done[number] = outcome.keys, outcome.failures, outcome.notes, outcome.flat
            counts.update(computed=len(outcome.fresh), reused=len(outcome.keys) - len(outcome.fresh))
            for phase, clock in product(outcome.seconds, range(2)):
                seconds[phase, clock] += outcome.seconds[phase][clock]
            if outcome.versions not in ({}, store.versions(), *others):
                others.append(outcome.versions)
            tick()

    if others:
        dataset.notes.append("some workers ran other code or libraries than this process; run.json lists them")
    run: dict[str, Any] = {
        "format": 1,
        "finished": dt.datetime.now().astimezone().isoformat(timespec="seconds"),
        "sources": named,
        "records": dataset.records,
        "reading": reading,
        "settings": vars(sweep) | {name: tuple(map(str, getattr(sweep, name))) for name in ("matrix", "solver")},
        "digests": {own.name: own.digest for own in own_matrices(sweep)},
        "versions": store.versions(),
        "other_worker_versions": others,
        "platform": platform.platform(),
        "runner": "dask" if cluster else "local",
        "workers": runner.workers,
        "results": dict(counts),
    }
    with Collector(folder, dataset.failures, dataset.notes, sweep.measures) as collector:
        for number, (name, task) in enumerate(work):
            keys, failures, notes, flat = done[number]
            collector.add(name, keys, kept.load(task.name), failures, notes, flat)
    evaluation = collector.finish(run)

    cpu = _cpu_seconds() - began_cpu + (seconds["task", 1] if cluster else 0)
    run["timing"] = {
        "wall": _overhead(runner.workers * (time.perf_counter() - began), seconds, 0),
        "cpu": _overhead(cpu, seconds, 1),
    }
    run |= {"failures": evaluation.failures, "notes": evaluation.notes}
    with atomic_output(folder / store.RUN, force=True) as draft:
        draft.write_text(json.dumps(run, indent=2, default=str) + "\n")
    for note in evaluation.notes[:_NOTES_WARNED]:
        warnings.warn(note, TelecsWarning, stacklevel=2)
    if (more := len(evaluation.notes) - _NOTES_WARNED) > 0:
        warnings.warn(f"the report lists {more} more such notes", TelecsWarning, stacklevel=2)
    return evaluation


def _with_copy(trial: SweepTrial, copies: dict[Any, OwnSolver]) -> SweepTrial:
    if trial.decoder is None or trial.decoder.solver not in copies:
        return trial
    return trial._replace(decoder=dataclasses.replace(trial.decoder, solver=copies[trial.decoder.solver]))


def _claim(folder: Path, force: bool, measures: bool, inputs: list[Path]) -> None:
    """Make the output folder, having checked that nothing of the user's would be replaced."""
    with file_errors(folder, "write"):
        if folder.exists() and not folder.is_dir():
            raise TelecsError(f"{folder}: it is a file, where a folder for the results is needed")
        ours = (folder / store.FOLDER).is_dir()
        for name in store.OUTPUTS:
            check_target(folder / name, force or ours, inputs)
        if measures:
            check_target(folder / store.MEASURES, force or (ours and store.wrote_measures(folder)), inputs)
        (folder / store.FOLDER).mkdir(parents=True, exist_ok=True)


def _cpu_seconds() -> float:
    """Return the CPU time of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def _overhead(whole: float, seconds: dict[tuple[str, int], float], clock: int) -> dict[str, float | None]:
    """Return the seconds by phase, and the whole over the coding and detection, with and without the baselines'."""
    phases = {phase: seconds[phase, clock] for phase in _OUR_PHASES + _BASELINE_PHASES}
    ours, both = sum(phases[phase] for phase in _OUR_PHASES), sum(phases.values())
    figures = {
        "whole_run": whole,
        **phases,
        **({"measuring": seconds["measuring", clock]} if ("measuring", clock) in seconds else {}),
        "overhead_ratio": whole / both if both else None,
        "overhead_ratio_baselines_as_overhead": whole / ours if ours else None,
    }
    return {name: value and round(value, 3) for name, value in figures.items()}
