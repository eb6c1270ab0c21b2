"""python -m pipelines.fetal RECORDING"""

import warnings
from pathlib import Path
from typing import Annotated

import typer
from matplotlib.figure import Figure

from pipelines.fetal import figures, recordings
from pipelines.fetal.comparison import RATIOS, Comparison, compare
from pipelines.fetal.separation import separate
from pipelines.tables import markdown
from telecs import Signals, TelecsError

app = typer.Typer(add_completion=False)


def _ratios(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise TelecsError(f"--cr must be numbers with commas between them, not {text!r}") from None


def _channels(text: str | None) -> list[int | str] | None:
    return [int(part) if part.isdecimal() else part for part in text.split(",")] if text else None


def _save(comparison: Comparison, out: Path) -> None:
    comparison.runs.to_csv(out / "runs.csv", index=False, float_format="%.4g")
    comparison.summary().to_csv(out / "summary.csv", float_format="%.4g")
    for draw in figures.components, figures.correlations:
        figure = Figure(dpi=100)
        draw(comparison, figure)
        figure.savefig(out / f"{draw.__name__}.png")


def _report(signals: Signals, comparison: Comparison) -> str:
    found, table = separate(signals), comparison.table().reset_index()
    bits = " or ".join(map(str, sorted({channel.resolution for channel in signals.description.channels})))
    return (
        f"In the original, the mother has {found.maternal_bpm:.0f} beats a minute and the fetus {found.beat.bpm:.0f}.\n"
        f"CR counts {bits} bits a sample. Correlation with the original's fetal component, mean (worst):\n\n"
        + markdown([list(table.columns), *table.to_numpy().tolist()])
    )


@app.command()
def main(
    recording: Annotated[str, typer.Argument(help="Leads from a pregnant woman, or a folder with one such record.")],
    cr: Annotated[str, typer.Option(help="The compression ratios, with commas.")] = ",".join(map(str, RATIOS)),
    matrices: Annotated[int, typer.Option(min=1, help="Random matrices for each method and ratio.")] = 5,
    starts: Annotated[int, typer.Option(min=1, help="Random starts of ICA on each reconstruction.")] = 5,
    channels: Annotated[str | None, typer.Option(help="Numbers from 0 or names, with commas.")] = None,
    fs: Annotated[float | None, typer.Option(help="The sampling rate, where the file has none.")] = None,
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder for the results.")] = Path("results/fetal"),
) -> None:
    """Compress and rebuild the leads, and compare the fetal component that ICA then finds with the original's."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            ratios = _ratios(cr)
            signals = recordings.read(recording, fs, _channels(channels))
            out.mkdir(parents=True, exist_ok=True)
            comparison = compare(signals, ratios, matrices, starts)
            _save(comparison, out)
    except (OSError, TelecsError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        typer.echo(f"warning: {message}", err=True)
    typer.echo(_report(signals, comparison))
    typer.echo(f"Wrote runs.csv, summary.csv, components.png and correlations.png in {out}")


if __name__ == "__main__":
    app(prog_name="python -m pipelines.fetal")
