"""Kernels that visit each block of the prior Σ₀ = Σᵢ γᵢ Eᵢ Bᵢ Eᵢᵀ.

A row of `blocks` is (start, size, top, left): the block covers samples start:start+size, and its B is
shapes[top:top+size, left:left+size]. Zeros follow each row of a B, so whole vectors can be used.
"""

from telecs.solvers.engine.band import clear
from telecs.solvers.engine.jit import kernel
from telecs.solvers.engine.linalg import Array
from telecs.solvers.engine.simd import PAD, item, lanes, load, store, total, zero


@kernel
def _block(blocks: Array, i: int) -> tuple[int, int, int, int]:
    return item(blocks, (i, 0)), item(blocks, (i, 1)), item(blocks, (i, 2)), item(blocks, (i, 3))


@kernel
def prior_band(blocks: Array, shapes: Array, gamma: Array, band: Array, limits: Array, live: Array) -> None:
    """band = Σ₀; `live` marks the columns, PAD at a time, that it touches."""
    clear(band, limits)
    for j in range(len(live)):
        live[j] = False
    for i in range(len(blocks)):
        start, size, top, left = _block(blocks, i)
        if gamma[i] > 0:
            weight = gamma[i]
            for j in range(start // PAD, (start + size - 1) // PAD + 1):
                live[j] = True
            for c in range(0, size, lanes(band)):
                for r in range(size):
                    at = (start + r, start + c)
                    store(band, at, load(band, at) + weight * load(shapes, (top + r, left + c)))


@kernel
def upper_band(blocks: Array, shapes: Array, gamma: Array, band: Array, limits: Array) -> None:
    """band = Σ₀ from the diagonal up. What lies below that is of no use."""
    clear(band, limits)
    for i in range(len(blocks)):
        start, size, top, left = _block(blocks, i)
        weight = item(gamma, (i,))
        for c in range(0, size, lanes(band)):
            for r in range(min(c + lanes(band), size)):
                at = (start + r, start + c)
                store(band, at, load(band, at) + weight * load(shapes, (top + r, left + c)))


@kernel
def fits_and_traces(blocks: Array, shapes: Array, u: Array, h: Array, fit: Array, trace: Array) -> None:
    """fitᵢ = uᵢᵀ B uᵢ and traceᵢ = tr(B Hᵢᵢ), in one pass over the upper triangle of each B."""
    for i in range(len(blocks)):
        start, size, top, left = _block(blocks, i)
        energy = products = zero(h)
        for c in range(0, size, lanes(h)):
            part = column = zero(h)
            for r in range(min(c + lanes(h), size)):
                if r == c:  # the rows so far stand for their mirror images too
                    part, column = part + part, column + column
                b = load(shapes, (top + r, left + c))
                part = part + item(u, (start + r,)) * b
                column = column + b * load(h, (start + r, start + c))
            energy, products = energy + part * load(u, (start + c,)), products + column
        fit[i], trace[i] = total(energy), total(products)


@kernel
def posterior_mean(blocks: Array, shapes: Array, gamma: Array, u: Array, x: Array, fit: Array) -> None:
    """x = Σ₀u, and fitᵢ = uᵢᵀ B uᵢ."""
    for c in range(0, len(x), lanes(x)):
        store(x, (c,), zero(x))
    for i in range(len(blocks)):
        start, size, top, left = _block(blocks, i)
        energy = zero(x)
        if gamma[i] > 0:
            for c in range(0, size, lanes(x)):
                # Two sums, since each addition would otherwise wait for the one before.
                part = other = zero(x)
                for r in range(size):
                    part, other = other, part + item(u, (start + r,)) * load(shapes, (top + r, left + c))
                part = part + other
                energy = energy + part * load(u, (start + c,))
                store(x, (start + c,), load(x, (start + c,)) + gamma[i] * part)
        fit[i] = total(energy)


@kernel
def traces(blocks: Array, shapes: Array, gamma: Array, h: Array, trace: Array) -> None:
    """traceᵢ = tr(B Hᵢᵢ)."""
    for i in range(len(blocks)):
        start, size, top, left = _block(blocks, i)
        products = zero(h)
        if gamma[i] > 0:
            for c in range(0, size, lanes(h)):
                for r in range(size):
                    products = products + load(shapes, (top + r, left + c)) * load(h, (start + r, start + c))
        trace[i] = total(products)


@kernel
def set_correlation(kinds: Array, shapes: Array, r: float) -> None:
    """Make each B the AR(1) matrix r^|a-b|; a row of `kinds` is the (top, size) of one B."""
    for k in range(len(kinds)):
        top, size = kinds[k, 0], kinds[k, 1]
        power = 1.0
        for lag in range(size):
            for a in range(size - lag):
                shapes[top + a, a + lag] = shapes[top + a + lag, a] = power
            # Denormal numbers are slow, and these add nothing.
            power = power * r if abs(power) > 1e-18 else 0.0


@kernel
def correlation(blocks: Array, kinds: Array, shapes: Array, gamma: Array, u: Array, h: Array, sums: Array) -> float:
    """Return the paper's r = m₁ / m₀, the ratio of the mean sub-diagonal to the mean diagonal of

        Σᵢ (Σxⁱ + μᵢμᵢᵀ) / γᵢ = Σᵢ B + B γᵢ(uᵢuᵢᵀ − Hᵢᵢ) B.

    `sums`, shaped like `shapes` with a last column for the count, gathers the middle factor for each size.
    """
    step, count = lanes(h), sums.shape[1] - 1
    for a in range(len(sums)):
        for c in range(0, sums.shape[1], step):
            store(sums, (a, c), zero(h))
    for i in range(len(blocks)):
        start, size, top, _ = _block(blocks, i)
        if gamma[i] > 0:
            weight = gamma[i]
            sums[top, count] += 1
            for c in range(0, size, step):
                part = load(u, (start + c,))
                for r in range(size):
                    excess = item(u, (start + r,)) * part - load(h, (start + r, start + c))
                    store(sums, (top + r, c), load(sums, (top + r, c)) + weight * excess)
    m0 = m1 = 0.0
    for k in range(len(kinds)):
        top, size = kinds[k, 0], kinds[k, 1]
        if size < 2:
            continue
        diagonal, below = zero(h), zero(h)
        for a in range(size):
            for c in range(0, size, step):
                row = zero(h)
                for b in range(size):
                    row = row + item(shapes, (top + a, b)) * load(sums, (top + b, c))
                diagonal = diagonal + row * load(shapes, (top + a, c))
                if a > 0:
                    below = below + row * load(shapes, (top + a - 1, c))
        m0 += sums[top, count] + total(diagonal) / size
        m1 += sums[top, count] * shapes[top, 1] + total(below) / (size - 1)
    return min(max(m1 / m0, -0.99), 0.99) if m0 > 0 else 0.0


@kernel
def burg_correlation(blocks: Array, gamma: Array, x: Array) -> float:
    """Return the mean, over the blocks with γ > 0, of Burg's estimate 2 Σ xⱼxⱼ₊₁ / Σ (xⱼ² + xⱼ₊₁²), within ±0.99."""
    result, count = 0.0, 0
    for i in range(len(blocks)):
        products = energy = 0.0
        for j in range(blocks[i, 0], blocks[i, 0] + blocks[i, 1] - 1):
            products += 2 * x[j] * x[j + 1]
            energy += x[j] ** 2 + x[j + 1] ** 2
        if gamma[i] > 0 and energy > 0:
            result, count = result + products / energy, count + 1
    return min(max(result / max(count, 1), -0.99), 0.99)


@kernel
def block_uncertainty(blocks: Array, shapes: Array, gamma: Array, h: Array, f: Array) -> float:
    """Return Σᵢ tr(Σxⁱ Fᵢᵢ), where Σxⁱ = γᵢB − γᵢ² B Hᵢᵢ B and `f` is the band of F = ΦᵀΦ."""
    result = 0.0
    for i in range(len(blocks)):
        start, size, top, _ = _block(blocks, i)
        if gamma[i] > 0:
            before, explained = zero(h), zero(h)
            for a in range(size):
                for c in range(0, size, lanes(h)):
                    bh, fb = zero(h), zero(h)
                    for b in range(size):
                        bh = bh + item(shapes, (top + a, b)) * load(h, (start + b, start + c))
                        fb = fb + item(f, (start + a, start + b)) * load(shapes, (top + b, c))
                    before = before + load(shapes, (top + a, c)) * load(f, (start + a, start + c))
                    explained = explained + bh * fb
            result += gamma[i] * max(total(before) - gamma[i] * total(explained), 0.0)
    return result
