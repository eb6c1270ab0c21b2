"""What to do about an evaluation's answer, in the report and on the terminal."""

import pandas as pd

from telecs.evaluation.sweep import OURS
from telecs.evaluation.tables import point_name


def option_for(limit: float) -> str:
    """Return the options of `compress` that keep a PRDN. A lower ratio may not, and soon outgrows lossless."""
    return f"--prdn {limit:g} --best"


def advice_lines(points: pd.DataFrame, answers: pd.DataFrame) -> list[str]:
    """Return, for one kind of signal, what lossless reaches, what is larger, and how to keep a limit that none kept."""
    ours, lines = points[(points.coder == OURS) & points.lossless_cr.notna()], []
    if len(ours):
        fullest = ours.loc[ours.channels_missing.idxmin()]
        lines.append(f"--lossless has CR {fullest.lossless_cr:.2f} here, so no lower ratio is of use.")
    if larger := [f"{point_name(p)} at CR {p.cr:.2f}" for p in ours[ours.cr < ours.lossless_cr].itertuples()]:
        lines.append(f"Larger than --lossless: {'; '.join(larger)}.")
    every = answers[(answers.coder == OURS) & (answers.scope == "every")]
    for limit, group in every.groupby("prdn_limit"):
        if group.cr.isna().all() and group.cr_failed.notna().any():
            option = option_for(float(limit))
            lines.append(f"No telecs setting tried keeps every record under {limit:g} %; compress {option} does.")
    return lines
