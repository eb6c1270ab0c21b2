"""BSBL-FM's iteration: from no blocks, make the move that lowers the cost most, again and again.

A move changes Σy by δ ΦᵢBΦᵢᵀ. With LLᵀ = B⁻¹ + δSᵢ and F = L⁻¹ΦᵢᵀW, it makes W ← W − δFᵀF, so α, u and the band of H
follow without an inverse. Between rounds of moves r and λ are learnt, and W is built afresh.
"""

from typing import NamedTuple

import numpy as np

from telecs.solvers.engine import blocks as per_block
from telecs.solvers.engine.jit import entry, kernel
from telecs.solvers.engine.linalg import Array, gram, panel_product, solve
from telecs.solvers.engine.loop import factorise, load_row, posterior_cost, relative_change, summarise
from telecs.solvers.engine.products import Operator, adjoint, information
from telecs.solvers.engine.rules import adjusted_fixed_point_noise
from telecs.solvers.engine.simd import PANEL, item, lanes, load, store
from telecs.solvers.engine.state import FIXED_NOISE, NOISE_FLOOR, Model, Output, Rules, Work
from telecs.solvers.marginal.moves import Block, best_move, cost_change

# λ starts high and falls. At a small one, the first blocks would be fitted to the others' share of y.
_FIRST_NOISE, _FALL = 0.3, 0.2
_SETTLED = 0.05  # blocks have their cost, and λ may rise, once a round changes x by less than this share
_LEAST_GAIN = 0.1  # of a move
_NOISE_OVER_JITTER = 100  # under this λ, the updates of W would be mostly rounding


class Moves(NamedTuple):
    """One thread's arrays, beyond the engine's, for blocks of up to D samples."""

    phi: Array  # M×N, dense
    columns: Array  # M×D: Φᵢ, then Fᵀ
    f: Array  # D×M
    lifted: Array  # D×N: FΦ
    block: Block


@kernel
def _gather(work: Work, start: int, size: int, block: Block) -> None:
    s, q, band, u = block.s, block.q, work.band, work.u
    for a in range(size):
        q[a] = u[start + a]
        for b in range(size):
            s[a, b] = item(band, (start + a, start + b))


@kernel
def _move(model: Model, work: Work, moves: Moves, i: int, delta: float) -> None:
    """Add δ to γᵢ, given the L and L⁻¹Qᵢ that `cost_change` left."""
    phi, columns, f, lifted, (_, _, factor, solved) = moves
    w, band, alpha, u, m = work.sigma, work.band, work.alpha, work.u, len(work.y)
    start, size, limits = model.blocks[i, 0], model.blocks[i, 1], model.limits
    for j in range(m):
        for a in range(size):
            columns[j, a] = phi[j, start + a]
    for a in range(0, size, PANEL):
        panel_product(f, columns, w, a, (0, m), (0, m), 0.0)
    for a in range(size):
        for j in range(0, m, lanes(f)):
            row = load(f, (a, j))
            for b in range(a):
                row = row - factor[a, b] * load(f, (b, j))
            store(f, (a, j), (1 / factor[a, a]) * row)
        for j in range(m):
            columns[j, a] = f[a, j]
            alpha[j] -= delta * solved[a] * f[a, j]
    for j in range(0, m, PANEL):
        panel_product(w, f, f, j, (0, m), (0, size), -delta)
    for a in range(0, size, PANEL):
        panel_product(lifted, columns, phi, a, (0, len(u)), (0, m), 0.0)
    for j in range(0, len(limits), PANEL):
        panel_product(band, lifted, lifted, j, (limits[j, 0], limits[j, 1]), (0, size), -delta)
    for a in range(size):
        for j in range(0, len(u), lanes(u)):
            store(u, (j,), load(u, (j,)) - delta * solved[a] * load(lifted, (a, j)))
    work.gamma[i] += delta


@kernel
def _round(model: Model, work: Work, moves: Moves, r: float, block_cost: float) -> int:
    """Make the best moves, at most as many as there are blocks, and return how many."""
    blocks = model.blocks
    for count in range(len(blocks)):
        chosen, step, most = -1, 0.0, _LEAST_GAIN
        for i in range(len(blocks)):
            _gather(work, blocks[i, 0], blocks[i, 1], moves.block)
            delta, gain = best_move(moves.block, blocks[i, 1], r, np.float64(work.gamma[i]), block_cost)
            if gain > most:
                chosen, step, most = i, delta, gain
        if chosen < 0:
            return count
        _gather(work, blocks[chosen, 0], blocks[chosen, 1], moves.block)
        cost_change(moves.block, blocks[chosen, 1], r, step)
        _move(model, work, moves, chosen, step)
    return len(blocks)


@kernel
def _learn(
    phi: Operator, model: Model, rules: Rules, work: Work, moves: Moves, given: float, out: Output, row: int
) -> None:
    blocks, shapes, gamma, band = model.blocks, work.shapes, work.gamma, work.band
    is_known = rules.noise == FIXED_NOISE
    least = max(given if is_known else NOISE_FLOOR, _NOISE_OVER_JITTER * rules.jitter)
    r, noise, n_iter, total_moves = rules.correlation, max(_FIRST_NOISE, least), 0, 0
    is_settled = converged = False
    while True:
        is_last = converged or n_iter + 1 == rules.max_iter
        noise = given if is_last and is_known else noise
        per_block.set_correlation(model.kinds, shapes, r)
        factorise(phi, model, work, noise, rules.jitter)
        solve(work.z, work.y, work.alpha, work.diagonal)
        adjoint(phi, work.alpha, work.u)
        if out.cost.shape[1]:
            out.cost[row, n_iter] = posterior_cost(phi.m, work)
        n_iter += 1
        if is_last:
            break

        gram(work.z, work.sigma)
        for j in range(len(work.live)):
            work.live[j] = True
        information(phi, work.z, work.sigma, band, model.limits, work.live, work.scratch)
        # Near the limit of what can be recovered, the right blocks are found only by way of many faint ones.
        total_moves += _round(model, work, moves, r, rules.block_cost * is_settled)
        per_block.posterior_mean(blocks, shapes, gamma, work.u, work.x, work.fit)
        change = relative_change(work.x, work.previous)
        is_falling = noise > least and (is_known or total_moves == 0)
        converged = is_settled and change < rules.tol and not is_falling
        is_settled |= n_iter > 1 and change < _SETTLED and not is_falling

        per_block.traces(blocks, shapes, gamma, band, work.trace)
        for j in range(phi.m):
            work.diagonal[j] = work.sigma[j, j]
        learnt = adjusted_fixed_point_noise(phi.m, blocks, work, work.trace, noise)
        if not is_settled:
            learnt = min(learnt, _FALL * noise if is_falling else noise)
        noise = least if is_known and not is_falling else max(learnt, least)
        if rules.learn_correlation and total_moves:
            # With each γ at its best, the paper's rule for r stalls far short of a smooth signal's.
            r = per_block.burg_correlation(blocks, gamma, work.x)
    per_block.posterior_mean(blocks, shapes, gamma, work.u, work.x, work.fit)
    summarise(phi.m, work, out, row, (r, noise), n_iter, converged)


@entry
def run_marginal(
    phi: Operator, model: Model, rules: Rules, work: Work, moves: Moves, y: Array, noise: Array, out: Output
) -> None:
    """Solve each row of y (k×M, of unit mean square). That row's `noise` is λ, unless the rules learn it."""
    for row in range(len(y)):
        load_row(phi.m, work, y, out, row)
        _learn(phi, model, rules, work, moves, max(noise[row], NOISE_FLOOR), out, row)
        for j in range(out.x.shape[1]):
            out.x[row, j] = work.x[j]
