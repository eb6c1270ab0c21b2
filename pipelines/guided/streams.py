"""The streams and the solvers that the parts compare."""

from typing import Any

GUIDED, SMOOTH = "ebsbl-guided", "ebsbl-smooth"
SPARSE, BLOCK, BEST = "`--cr 8`", "`--matrix block --cr 8`", "`--best --matrix block --cr 16`"
STREAMS: dict[str, dict[str, Any]] = {
    SPARSE: {"cr": 8},
    BLOCK: {"matrix": "block", "cr": 8},
    # Naming the matrix rules out the multiscale coding, which has no solver.
    BEST: {"best": True, "matrix": "block", "cr": 16},
}
