"""The paper's equations in plain NumPy, with every matrix formed in full, and small problems to try them on."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, toeplitz


def sparse_problem(seed, m, n, size, count, r=0.9, snr_db=np.inf):
    """Return a Gaussian Φ, an x with `count` AR(1) blocks, and y."""
    rng = np.random.default_rng(seed)
    phi = rng.standard_normal((m, n)) / np.sqrt(m)
    x = np.zeros(n)
    for i in rng.choice(n // size, count, replace=False):
        x[i * size : (i + 1) * size] = np.linalg.cholesky(ar1(r, size)) @ rng.standard_normal(size)
    noise = rng.standard_normal(m)
    return phi, x, phi @ x + noise * np.linalg.norm(phi @ x) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)


def nmse(estimate, x):
    return np.sum((estimate - x) ** 2, axis=-1) / np.sum(x**2, axis=-1)


def ar1(r, size):
    return toeplitz(r ** np.arange(size))


def slices(sizes):
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


def layout(n, block_size, sliding):
    """Return E = [E₁ … Eₚ], so that x = Ez, and the size of each block of z."""
    if sliding:
        count = n - block_size + 1
        return np.hstack([np.eye(n)[:, i : i + block_size] for i in range(count)]), [block_size] * count
    if np.ndim(block_size):
        return np.eye(n), list(block_size)
    return np.eye(n), [min(block_size, n - start) for start in range(0, n, block_size)]


def covariances(a, sizes, gamma, r, noise):
    """Return Σ₀ and Σy."""
    prior = block_diag(*(g * ar1(r, size) for g, size in zip(gamma, sizes, strict=True)))
    return prior, noise * np.eye(len(a)) + a @ prior @ a.T


def cost(sigma_y, y):
    return np.linalg.slogdet(sigma_y)[1] + y @ np.linalg.solve(sigma_y, y)


def bsbl(
    phi, y, block_size, *, em, sliding, n_iter, noise=None, noise_rule="em", learn_correlation=True, correlation=0
):
    """BSBL-EM or BSBL-BO without pruning; with `sliding`, the same on EBSBL's expanded matrix."""
    expand, sizes = layout(phi.shape[1], block_size, sliding)
    a, blocks = phi @ expand, slices(sizes)
    gamma = np.full(len(sizes), y @ y / np.sum(phi**2) / (block_size if sliding else 1))
    r, lam, costs = correlation, 0.01 * np.mean(y**2) if noise is None else noise, []
    while True:
        prior, sigma_y = covariances(a, sizes, gamma, r, lam)
        mu = prior @ a.T @ np.linalg.solve(sigma_y, y)
        sigma_x = np.linalg.inv(np.linalg.inv(prior) + a.T @ a / lam)
        costs.append(cost(sigma_y, y))
        if len(costs) == n_iter:
            return SimpleNamespace(x=expand @ mu, gamma=gamma, correlation=r, noise=lam, cost=costs)

        updated, m0, m1 = [], 0.0, 0.0
        for g, size, i in zip(gamma, sizes, blocks, strict=True):
            b, moment = ar1(r, size), sigma_x[i, i] + np.outer(mu[i], mu[i])
            if em:
                updated.append(np.trace(np.linalg.solve(b, moment)) / size)
            else:
                trace = np.trace(a[:, i].T @ np.linalg.solve(sigma_y, a[:, i]) @ b)
                updated.append(np.sqrt(mu[i] @ np.linalg.solve(b, mu[i]) / trace))
            if size > 1:
                m0, m1 = m0 + np.mean(np.diag(moment)) / g, m1 + np.mean(np.diag(moment, -1)) / g
        if noise is None:
            parts = blocks if noise_rule == "robust" else [slice(None)]
            lam = (np.sum((y - a @ mu) ** 2) + sum(np.trace(sigma_x[i, i] @ a[:, i].T @ a[:, i]) for i in parts)) / len(
                y
            )
        if learn_correlation and m0:
            r = np.clip(m1 / m0, -0.99, 0.99)
        gamma = np.array(updated)


def terms(prior, n):
    """Each term of the prior as a full N×N matrix."""
    for start, kind in zip(prior.starts, prior.kinds, strict=True):
        placed = np.eye(n, len(prior.shapes[kind]), -start)
        yield placed @ prior.shapes[kind] @ placed.T
    yield from map(toeplitz, prior.components)


def smooth_estimate(phi, y, noise, prior, iterations):
    """Return the posterior mean, and the mean square error of each measurement predicted from the others."""
    parts = np.array(list(terms(prior, phi.shape[1])))
    seen = phi @ parts @ phi.T
    gamma = prior.weights * (y @ y) / np.sum(phi**2)
    for _ in range(iterations):
        covariance = np.tensordot(gamma, seen, 1) + noise * np.eye(len(y))
        alpha = np.linalg.solve(covariance, y)
        x = np.tensordot(gamma, parts, 1) @ phi.T @ alpha
        gamma = gamma * (seen @ alpha @ alpha) / np.sum(seen * np.linalg.inv(covariance), axis=(1, 2))
    errors = []
    for j in range(len(y)):
        rest = np.arange(len(y)) != j
        errors.append(y[j] - covariance[j, rest] @ np.linalg.solve(covariance[rest][:, rest], y[rest]))
    return x, np.mean(np.square(errors))


def binary_matrix(seed, m, n):
    """Two ones a column: few enough for the sparse kernels."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.choice(m, 2, replace=False) for _ in range(n)])
    return sparse.csr_array((np.ones(2 * n), (rows, np.repeat(np.arange(n), 2))), shape=(m, n))
