"""Tables that the studies read and write."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from telecs import TelecsError


def read_figures(path: Path, names: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """Read these columns of a CSV file of published figures. No cell may be empty."""
    columns = [*names, *numbers]
    wanted = f"{', '.join(columns[:-1])} and {columns[-1]}"
    try:
        heading = path.read_text("utf-8-sig").lstrip().partition("\n")[0]
        table = pd.read_csv(path, sep=max(",;\t", key=heading.count), dtype=str, skipinitialspace=True)
        table = table.rename(columns=lambda name: name.strip().lower())[columns]
        table = table.dropna(how="all").astype(dict.fromkeys(numbers, float))
    except (OSError, ValueError, KeyError) as error:
        raise TelecsError(f"{path}: it must be UTF-8 CSV with {wanted} ({error})") from None
    if table.isna().any(axis=None):
        raise TelecsError(f"{path}: every row needs {wanted}")
    return table.assign(**{name: table[name].str.strip() for name in names})


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its heading."""
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])
