"""python -m pipelines.paper [NAME] [--trials N]"""

import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from rich.console import Console
from rich.progress import track

from pipelines.paper import figures, tables
from pipelines.paper.experiments import EXPERIMENTS
from pipelines.paper.trials import Mapper, Trials

app = typer.Typer(add_completion=False)


def _run(name: str, count: int, out: Path, seed: int, jobs: int, mapper: Mapper) -> None:
    experiment, trials = EXPERIMENTS[name], Trials(name, out / f"{name}-trials.csv", seed, mapper)
    if experiment.values:
        rows, points = tables.grid(experiment, trials, count), len(experiment.values)
    else:
        rows = tables.phase(experiment, trials, count, jobs)
        points = len(tables.PHASE_CORRELATIONS) * len(tables.PHASE_MEASUREMENTS)
    console = Console(stderr=True)
    total = points * len(experiment.methods)
    table = pd.DataFrame(track(rows, name, total, console=console, disable=not console.is_terminal))
    table.to_csv(out / f"{name}.csv", index=False, float_format="%.4g")
    figures.draw(name, table, out / f"{name}.png")
    typer.echo(f"{name}: wrote {out / name}.csv and .png")


@app.command()
def main(
    name: Annotated[str | None, typer.Argument(help=f"One of {', '.join(EXPERIMENTS)}; all by default.")] = None,
    trials: Annotated[int, typer.Option(min=1, help="Trials at each point.")] = 400,
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder for the results.")] = Path("results/paper"),
    jobs: Annotated[int, typer.Option(min=1, help="Processes to run trials in.")] = os.cpu_count() or 1,
    seed: Annotated[int, typer.Option(min=0, help="Picks the random problems.")] = 0,
) -> None:
    """Run the paper's experiments, and write a CSV and a figure for each. Run it again to resume."""
    try:
        if name is not None and name not in EXPERIMENTS:
            raise ValueError(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
        out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            mapper: Mapper = map
            if jobs > 1:
                pool = ProcessPoolExecutor(jobs, get_context("spawn"))
                stack.callback(pool.shutdown, cancel_futures=True)
                mapper = pool.map
            for each in [name] if name else EXPERIMENTS:
                _run(each, trials, out, seed, jobs, mapper)
    except (OSError, ValueError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None


if __name__ == "__main__":
    app(prog_name="python -m pipelines.paper")
