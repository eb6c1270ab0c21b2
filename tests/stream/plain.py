"""docs/format.md transcribed into plain Python. It shares no code with telecs, and None is an invalid sample."""

import math
import struct
from itertools import groupby

SPARSE, GAUSSIAN, BLOCK, OWN, MULTISCALE, BOUNDED = range(6)


def nearest(a, b):
    return (a + b // 2) // b


def fold(v):
    return 2 * v - 1 if v > 0 else -2 * v


def unfold(u):
    return (u + 1) // 2 if u % 2 else -u // 2


def crc32(data, seed):
    register = seed ^ 0xFFFFFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xEDB88320 if register & 1 else 0)
    return register ^ 0xFFFFFFFF


def matrix(kind, n, m, d, seed):
    state = seed

    def draw():
        nonlocal state
        z = state = (state + 0x9E3779B9) % 2**32
        z = (z ^ z >> 16) * 0x85EBCA6B % 2**32
        z = (z ^ z >> 13) * 0xC2B2AE35 % 2**32
        return z ^ z >> 16

    if kind == GAUSSIAN:
        return [[draw().bit_count() - 16 for _ in range(n)] for _ in range(m)]
    if kind == BLOCK:
        return [[int(i * n // m <= j < (i + 1) * n // m) for j in range(n)] for i in range(m)]
    phi, left = [[0] * n for _ in range(m)], 0
    columns = list(range(n))
    for count in range(n, 0, -1):
        place = draw() % count
        j, columns[place] = columns[place], columns[count - 1]
        while sum(row[j] for row in phi) < d:
            if left == 0:
                deck, left = list(range(m)), m
            place = draw() % left
            if phi[deck[place]][j] == 0:
                phi[deck[place]][j] = 1
                left -= 1
                deck[place] = deck[left]
    return phi


def step_and_unit(s, kind, n, m, d, seed):
    step = s if s < 16 else (8 + s % 8) << (s // 8 - 1)
    return step, max(1, 2 * step // [(n * d + m - 1) // m, n, (n + m - 1) // m, d][kind])


def origin(channel):
    return min(max(math.floor(channel["baseline"]), -(2**31)), 2**31 - 1)


def groups_of(channels):
    keys = [(c["fs"], c["sensing"][1]) for c in channels]
    return [[i for i, key in enumerate(keys) if key == wanted] for wanted in dict.fromkeys(keys)]


def filled(x, n):
    held = next(v for v in x if v is not None)
    return [held := held if v is None else v for v in x + [None] * (n - len(x))]


def block_state(change, activity, p):
    trend = (1 if change > 0 else -1) * (abs(change) * [0, 2, 3, 4][p] // 4)
    return trend, next(k for k in range(64) if 16 << k >= activity)


def varint(v):
    return bytes([v]) if v < 128 else bytes([v % 128 + 128]) + varint(v // 128)


def code(u, k):
    h, low = u >> k, format(u % 2**k + 2**k, "b")[1:]
    if h < 5:
        return "0" * h + "1" + low
    digits = format(h - 4, "b")
    return "0" * (4 + len(digits)) + digits + low


def write_window(x, channel, s, p):
    kind, n, m = channel["sensing"][:3]
    bits = ""
    valid = [v for v in x if v is not None]
    if len(valid) < n:
        runs = [len(list(run)) for _, run in groupby(x, lambda v: v is None)]
        if x and x[0] is None:
            runs.insert(0, 0)
        bits = code(0, 4) + code(n - len(x), 4) + "".join(code(r - (i > 0), 4) for i, r in enumerate(runs))
        if not valid:
            return bits
    if len(set(valid)) == 1:
        return bits + code(1, 4) + code(fold(valid[0] - origin(channel)), 4)
    x, phi = filled(x, n), matrix(*channel["sensing"])
    step, unit = step_and_unit(s, *channel["sensing"])
    c = nearest(sum(x) // n - origin(channel), unit)
    offset = origin(channel) + c * unit
    q = [nearest(sum(a * (v - offset) for a, v in zip(row, x, strict=True)), step) for row in phi]
    bits += code(1 + s, 4) + code(fold(c), 4)
    if kind != BLOCK:
        k = next(k for k in range(64) if m << k >= sum(map(abs, q)))
        return bits + code(k, 2) + "".join(code(fold(v), k) for v in q)
    bits += format(p, "02b")
    change, activity = 0, 32
    for i in range(m):
        trend, k = block_state(change, activity, p)
        change = q[i] - nearest(q[i - 1] * sum(phi[i]), sum(phi[i - 1])) if i else q[0]
        bits += code(fold(change - trend), k)
        activity = activity // 2 + 4 * fold(change - trend)
    return bits


def write(channels, signals, s=3, p=1, fields=b""):
    body = struct.pack("<I", 7) + varint(len(channels))
    for c in channels:
        body += b"".join(varint(len(c[key].encode())) + c[key].encode() for key in ("name", "units"))
        body += b"".join(b"\0" + struct.pack("<d", c[key]) for key in ("fs", "gain", "baseline"))
        body += b"".join(map(varint, [c["resolution"], fold(c["adc_zero"]), 0, 0, *c["sensing"]]))
    out = b"\x89TCS\x01" + varint(len(body + fields)) + body + fields
    seed = crc32(out, 0)
    out += struct.pack("<I", seed)

    def packet(kind, address, payload):
        data = bytes([0x89, kind]) + varint(address) + varint(len(payload)) + payload
        return data + struct.pack("<I", crc32(data, seed))

    groups = groups_of(channels)
    for g, members in enumerate(groups):
        n = channels[members[0]]["sensing"][1]
        for at in range(0, max(len(signals[c]) for c in members), n):
            bits = "".join(write_window(signals[c][at : at + n], channels[c], s, p) for c in members)
            payload = bytes(int(bits[i : i + 8].ljust(8, "0"), 2) for i in range(0, len(bits), 8))
            out += packet(0xD0, at // n * len(groups) + g, payload)
    return out + packet(0xD1, 0, b"".join(varint(len(x)) for x in signals))


class Tape:
    """Bytes, or a string of bits."""

    def __init__(self, data):
        self.data, self.at = data, 0

    def more(self):
        return self.at < len(self.data)

    def take(self, size):
        self.at += size
        assert self.at <= len(self.data)
        return self.data[self.at - size : self.at]

    def varint(self):
        byte = self.take(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def sized(self):
        return self.take(self.varint())

    def real(self):
        return unfold(u - 1) if (u := self.varint()) else struct.unpack("<d", self.take(8))[0]

    def code(self, k):
        h = self.data.index("1", self.at) - self.at
        self.take(h + 1)
        if h >= 5:
            h = 4 + int("1" + self.take(h - 5), 2)
        return (h << k) + int("0" + self.take(k), 2)


def read_window(bits, channel):
    """Return the validity of each sample, the offset, the step and q."""
    kind, n, m = channel["sensing"][:3]
    valid = [True] * n
    if (tag := bits.code(4)) == 0:
        length, valid, runs = n - bits.code(4), [], 0
        while len(valid) < length:
            valid += [runs % 2 == 0] * (bits.code(4) + (runs > 0))
            runs += 1
        if not any(valid):
            return valid, origin(channel), 0, None
        tag = bits.code(4)
    step, unit = step_and_unit(tag - 1, *channel["sensing"])
    offset = origin(channel) + unfold(bits.code(4)) * unit
    if step == 0:
        return valid, offset, 0, None
    if kind != BLOCK and not (kind == OWN and channel["sensing"][4]):
        k = bits.code(2)
        return valid, offset, step, [unfold(bits.code(k)) for _ in range(m)]
    w = [1] * m if kind == OWN else [sum(row) for row in matrix(*channel["sensing"])]
    p, change, activity, q = int(bits.take(2), 2), 0, 32, []
    for i in range(m):
        trend, k = block_state(change, activity, p)
        u = bits.code(k)
        change, activity = unfold(u) + trend, activity // 2 + 4 * u
        q.append(change + nearest(q[-1] * w[i], w[i - 1]) if i else change)
    return valid, offset, step, q


def read(data):
    """Return the channels, the optional fields, the windows by (channel, number), and the lengths."""
    tape = Tape(data)
    assert tape.take(4) == b"\x89TCS"
    version = tape.take(1)[0]
    body = Tape(tape.sized())
    seed = crc32(data[: tape.at], 0)
    assert tape.take(4) == struct.pack("<I", seed)
    header = data[: tape.at]
    body.take(4)
    channels, fields, windows, lengths = [], [], {}, None
    for _ in range(body.varint()):
        c = {key: body.sized().decode() for key in ("name", "units")}
        c |= {key: body.real() for key in ("fs", "gain", "baseline")}
        c |= {"resolution": body.varint(), "adc_zero": unfold(body.varint())}
        c |= {"source": body.varint(), "first_sample": body.varint()}
        sensing = [body.varint() for _ in range(5)]
        channels.append(c | {"sensing": sensing} | ({"digest": body.take(16)} if sensing[0] == OWN else {}))
    assert version == 1 + any(c["sensing"][0] == OWN for c in channels)
    while body.more():
        fields.append((body.varint(), body.sized()))
    groups = groups_of(channels)
    while tape.more():
        start = tape.at
        if data.startswith(header, start):
            tape.take(len(header))
            continue
        sync, address, payload = tape.take(2), tape.varint(), tape.sized()
        assert struct.pack("<I", crc32(data[start : tape.at], seed)) == tape.take(4)
        if sync == b"\x89\xd1":
            end = Tape(payload)
            lengths = [end.varint() for _ in channels]
            continue
        assert sync == b"\x89\xd0"
        bits = Tape("".join(format(byte, "08b") for byte in payload))
        for c in groups[address % len(groups)]:
            if (window := read_window(bits, channels[c]))[0]:
                windows[c, address // len(groups)] = window
        assert bits.data[bits.at :] == "0" * (-bits.at % 8)
    return channels, fields, windows, lengths
