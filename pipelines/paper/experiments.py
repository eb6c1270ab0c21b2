"""The five experiments: which problems each draws, and which methods it tries on them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pipelines.paper import problems
from pipelines.paper.problems import Array, Instance
from telecs import solvers
from telecs.solvers import comparators

Method = Callable[[Instance], Array]

BSBL = {"BSBL-EM": solvers.bsbl_em, "BSBL-BO": solvers.bsbl_bo, "BSBL-L1": solvers.bsbl_l1}
EBSBL = {"EBSBL-EM": solvers.ebsbl_em, "EBSBL-BO": solvers.ebsbl_bo, "EBSBL-L1": solvers.ebsbl_l1}
TIMED = BSBL | {"BSBL-FM": solvers.bsbl_fm}
IGNORING = " (B = I)"
# 1 % of y's mean square, in units of the noiseless λ. With K = M, only a threshold can remove the last false blocks.
_FIXED_THRESHOLD = 1e8


@dataclass(frozen=True)
class Experiment:
    """`draw` takes a generator and one setting. The phase transitions have no list of settings: they search."""

    axis: str
    values: tuple[float, ...]
    draw: Callable[..., Instance]
    methods: Mapping[str, Method]


def _using(solver: Callable[..., solvers.Result], size: int | None = None, **options: Any) -> Method:
    return lambda p: solver(p.phi, p.y, size or p.block_size, **options).x


def _with_and_without(*names: str) -> dict[str, Method]:
    return {
        name + suffix: _using(BSBL[name], noise=0, learn_correlation=not suffix)
        for name in names
        for suffix in ("", IGNORING)
    }


def _oracle(p: Instance) -> Array:
    return comparators.oracle(p.phi, p.y, p.x != 0)


def _mixed_norm(p: Instance) -> Array:
    return comparators.mixed_l2_l1(p.phi, p.y, p.block_size)


def _group_lasso(p: Instance) -> Array:
    """The penalty is the usual size of Φᵢᵀv, for the true noise v."""
    return comparators.group_lasso(p.phi, p.y, p.block_size, p.radius * (p.block_size / len(p.y)) ** 0.5)


_PHASE = {name: _using(solver, noise=0, prune=_FIXED_THRESHOLD) for name, solver in BSBL.items()} | {
    "BSBL-BO (default pruning)": _using(solvers.bsbl_bo, noise=0),
    "Block-OMP": lambda p: comparators.block_omp(p.phi, p.y, p.block_size),
    "Model-CoSaMP": lambda p: comparators.model_cosamp(p.phi, p.y, p.block_size, p.n_blocks),
    "Mixed L2/L1": _mixed_norm,
}
_NOISY = {name: _using(solver) for name, solver in TIMED.items()} | {
    "Group lasso": _group_lasso,
    "Group basis pursuit": lambda p: comparators.group_basis_pursuit(p.phi, p.y, p.block_size, p.radius),
    "Mixed L2/L1": _mixed_norm,
    "Oracle": _oracle,
}
_UNKNOWN = {f"{name} (h = {h})": _using(solver, h) for name, solver in (BSBL | EBSBL).items() for h in (4, 8)} | {
    "T-MSBL": _using(solvers.bsbl_em, 1),
    "StructOMP": lambda p: comparators.struct_omp(p.phi, p.y, int((p.x != 0).sum())),
    "CluSS-MCMC": lambda p: comparators.cluss_mcmc(p.phi, p.y),
    "BM-MAP-OMP": lambda p: comparators.bm_map_omp(p.phi, p.y, p.radius**2 / len(p.y)),
    "Oracle": _oracle,
}
_CORRELATIONS = (-0.99, -0.95, -0.8, -0.6, -0.3, 0, 0.3, 0.6, 0.8, 0.95, 0.99)

EXPERIMENTS = {
    "phase": Experiment("delta", (), problems.phase, _PHASE),
    "correlation": Experiment("correlation", _CORRELATIONS, problems.correlated, _with_and_without(*BSBL)),
    "mixed": Experiment("case", tuple(problems.CASES), problems.mixed, _with_and_without("BSBL-EM")),
    "noise": Experiment("snr_db", (5, 10, 15, 20, 25), problems.noisy, _NOISY),
    "partition": Experiment("blocks", (2, 4, 6, 8, 10), problems.scattered, _UNKNOWN),
}
