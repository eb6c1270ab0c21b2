"""An encoder of bounded and multiscale windows, transcribed from docs/format.md. It shares no code with telecs."""

import math
import re
from pathlib import Path
from types import SimpleNamespace

from tests.stream.plain import filled, fold, nearest

PAGE = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
TABLE = [line.split() for line in re.search(r"```text\n.*\n((?:.*\n)+?)```", PAGE)[1].splitlines()]


def sign(v):
    return (v > 0) - (v < 0)


def class_of(a):
    return sum(limit <= a for limit in (1, 2, 3, 4, 6, 8, 12, 16, 24))


def steps_in(v, step, sixteenths):
    return sign(v) * ((abs(v) + step * sixteenths // 16) // step)


class RangeCoder:
    """`low` keeps the bytes that were written, so a carry needs no care."""

    def __init__(self):
        self.low, self.range, self.size = 0, 2**32 - 1, 0
        self.chances = {name: [256 * int(c) + 128 for c in row] for name, *row in TABLE}

    def narrow(self, start, size):
        self.low, self.range = self.low + start, size
        while self.range < 2**24:
            self.low, self.range, self.size = self.low << 8, self.range << 8, self.size + 1

    def bit(self, b, chance):
        split = (self.range >> 16) * chance
        self.narrow(*((split, self.range - split) if b else (0, split)))

    def bits(self, u, count):
        digits = format(u % 2**count + 2**count, "b")[1:]
        for part in (digits[i : i + 8] for i in range(0, count, 8)):
            self.narrow(int(part, 2) * (self.range >> len(part)), self.range >> len(part))

    def number(self, u):
        g = (u + 1).bit_length() - 1
        for b in [1] * g + [0]:
            self.bits(b, 1)
        self.bits(u + 1, g)

    def finish(self):
        unit = 2**24 if self.range >= 2**25 else 2**16
        self.narrow(-self.low % unit, unit >> 8)
        return (self.low >> 32).to_bytes(self.size)

    def choice(self, b, row, column):
        c = self.chances[row][column]
        self.bit(b, c)
        self.chances[row][column] += -(c >> 5) if b else (65535 - c) >> 5

    def value(self, v, row, a, p):
        shift = next(shift for shift in range(64) if a >> shift < 32)
        column, h = class_of(a >> shift) + 2 * (shift > 0), abs(v) >> shift
        over1, more = ({"first": "c-", "second": "c-", "run2": "r-"}.get(row, "") + name for name in ("over1", "more"))
        for i in range(min(h, 11) + 1):
            self.choice(h > i, row if i == 0 else over1 if i == 1 else more, column)
        if h >= 12:
            self.number(h - 12)
        self.bits(abs(v), shift)
        if v:
            self.choice(v < 0, row, 13 + sign(p))


class Window:
    """`x` are samples less the origin, with None for an invalid one, and `y` what a reader makes of them."""

    def __init__(self, x, n, s, bound, plain_round=None):
        self.coder, self.bound, self.given = RangeCoder(), bound, x
        self.x = filled(x, n + 16) if any(v is not None for v in x) else [0] * (n + 16)
        self.end, self.y = -(-len(x) // 16) * 16, {}
        step = s if s < 16 else (8 + s % 8) << (s // 8 - 1)
        self.levels = [SimpleNamespace(a=0, p=0, right=None, runs={}, any=0) for _ in range(5)]
        self.steps = [max(1, (step * f + 128) >> 8) for f in (64, 91, 128, 181)]
        self.last = SimpleNamespace(last=0, change=0, p=0, a=256, w=16)
        self.coder.bits(s, 9)
        rounds = -(-n // 32) if len(x) == n else len(x) // 32 + 1
        for r in range(rounds + (2 if s else 0)):
            if r < rounds:
                self.validity(32 * r, min(32 * r + 32, n))
            self.coder.bit(r == plain_round, 65520)
            if r == plain_round:
                self.plain(max(32 * r - 60, 0) if s else 32 * r, r < rounds - 1 and len(x) < n)
                break
            self.halves(r) if s else self.predicted(r)
        self.y = [None if v is None else self.y[i] for i, v in enumerate(x)]
        if bound is None:
            errors = [(a - b) ** 2 for a, b in zip(x, self.y, strict=True) if a is not None]
            self.coder.bits(round(16 * (8 + math.log2(sum(errors) / len(errors)) / 2)) if any(errors) else 0, 10)
        self.data = self.coder.finish()

    def validity(self, first, stop):
        invalid, usual = [v is None for v in self.given[first:stop]], first > 0 and self.given[first - 1] is None
        self.coder.bit(unusual := invalid != [usual] * (stop - first), 65520)
        if unusual:
            self.coder.bits(short := len(invalid) < stop - first, 1)
            self.coder.bits(len(invalid), 5 if short else 0)
            for b in invalid:
                self.coder.bits(b, 1)

    def plain(self, first, needs_end):
        u, lowest = 2 * (self.bound or 0) + 1, min(self.x)
        self.coder.bits(width := (nearest(max(self.x) - lowest, u) + 2).bit_length(), 6)
        self.coder.number(fold(lowest))
        for i in range(first, len(self.given)):
            c = 0 if self.given[i] is None else nearest(self.x[i] - lowest, u) + 2
            self.coder.bits(c, width)
            self.y[i] = lowest + (c - 2) * u
        self.coder.bits(1, width if needs_end else 0)

    def predicted(self, r):
        k, u = self.last, 2 * (self.bound or 0) + 1
        for i in range(32 * r, min(32 * r + 32, len(self.given))):
            guess = k.last + ((k.w * k.change + 16) >> 5)
            self.coder.value(q := nearest(self.x[i] - guess, u), "sample", k.a, k.p)
            self.y[i] = guess + q * u
            k.w = min(max(k.w + sign(q) * sign(k.change), 0), 31)
            k.change, k.a, k.p = (self.y[i] - k.last, (3 * k.a >> 2) + 2 * abs(q), q) if i else (0, 8, 0)
            k.last = self.y[i]

    def mean(self, at, width):
        return 8 * sum(self.x[at : at + width]) / width

    def halves(self, r):
        k = self.last
        for at in range(32 * r, min(32 * r + 32, self.end), 16):
            self.coder.value(q := steps_in(math.floor(self.mean(at, 16)) - k.last, self.steps[0], 7), "mean", k.a, k.p)
            k.last += q * self.steps[0]
            z, k.a, k.p = (abs(q), (k.a >> 2) + 4 * abs(q), q) if at else (2, 8, 0)
            self.levels[0].runs[at] = k.last, z
        pairs, is_active = [], False
        for number, lag in enumerate((32, 48, 56, 60)):
            level, width, step = self.levels[number], 16 >> number, self.steps[number]
            for at in range(max(32 * r - lag, 0), min(32 * r - lag + 32, self.end), width):
                (m, z), (m1, z1), (m2, _) = (level.runs[min(at + i * width, self.end - width)] for i in range(3))
                d, q = (6 * ((level.right if at else m) - m1) + m2 - m) >> 5, 0
                if number < 3 or self.bound is None:
                    true_d = math.floor((self.mean(at, width // 2) - self.mean(at + width // 2, width // 2)) / 2)
                    q = steps_in(true_d - d, step, 7 if self.bound is None and level.a + z + z1 >= 6 else 6)
                    self.coder.value(q, f"run{width}", level.a + z + z1, level.p)
                    d, level.a, level.p = d + q * step, (level.a >> 2) + 4 * abs(q), q
                self.levels[number + 1].runs |= {at: (m + d, abs(q)), at + width // 2: (m - d, abs(q))}
                level.right = m - d
                is_active |= number == 2 and q != 0
                if number == 3:
                    self.y |= {at: (m + d + 4) >> 3, at + 1: (m - d + 4) >> 3}
                    pairs.append((at, z + z1))
        if pairs and self.bound is not None:
            self.corrections(pairs, is_active)

    def corrections(self, pairs, is_active):
        k, u = self.levels[3], 3 * self.bound // 2 + 1

        def units(i):
            error = self.x[i] - self.y[i]
            return sign(error) * nearest(abs(error), u) if abs(error) > self.bound else 0

        needed = any(units(at) or units(at + 1) for at, _ in pairs)
        self.coder.choice(needed, "pair", 10 + 2 * is_active + k.any)
        k.any = needed
        if not needed:
            k.a = k.p = 0
        for at, sizes in pairs if needed else ():
            f = g = 0
            self.coder.choice(corrected := bool(units(at) or units(at + 1)), "pair", class_of(k.a + sizes))
            if corrected:
                self.coder.value(f := units(at), "first", k.a + sizes, k.p)
                self.y[at] += f * u
                self.y[at + 1] += (sign(f) - f) * u
                self.coder.value(g := units(at + 1), "second", k.a + sizes + 1 if f else 0, f)
                self.y[at + 1] += g * u
            k.a, k.p = (k.a >> 2) + 2 * (abs(f) + abs(g)), g or -f
