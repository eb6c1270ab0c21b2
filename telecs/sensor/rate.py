"""Closed-loop rate control, in one pass and in integers.

Each window has a share of the bits, and its *even step* is the one that would spend just that. Summed squared error is
least when the step is steady, so a channel's step stays near the recent mean of its even steps, and debts are repaid
slowly. But no window's step is much coarser than its even one. So whatever came before, an artefact among it, can cost
a window little. A packet is coded again only when it would leave the corridor from which the ratio can still be met.
"""

from collections.abc import Callable, Sequence
from operator import mul
from statistics import median_low
from typing import NamedTuple

from telecs.description import Digital
from telecs.sensor.budget import Budget
from telecs.sensor.codings import sensor_coding
from telecs.sensor.codings.base import Projected, SensorCoding
from telecs.sensor.quantiser import OCTAVE, dithered, nearest_step
from telecs.sensor.settings import EncoderSettings, own_of, rate_model
from telecs.sensor.steps import Make
from telecs.stream.header import Header
from telecs.stream.packets import varint

# How much coarser and how much finer than its even step a window's may be.
_MOST_COARSER, _MOST_FINER = 44, 5 * OCTAVE // 4
# An even step this far over the mean begins an artefact, which gets no more than its share.
_JUMP = 7 * OCTAVE // 2
# The mean is never further than this over the latest even step, so it forgets an artefact at once.
_MOST_LAG = 4 * OCTAVE // 5
# Windows that the mean remembers, over which a debt is repaid, and over which an endless stream spends its savings.
_MEMORY, _HORIZON, _LONGEST_HORIZON = 16, 24, 512

# The most by which a channel's steps are made coarser for the sake of others, and the windows that decide it.
_MOST_OFFSET, _BALANCED_WINDOWS = OCTAVE // 4, 12

_MOST_PROBES, _CLOSE, _MOST_MOVE = 8, OCTAVE // 2, 3 * OCTAVE
# A packet's marker, kind and CRC, and the mean padding of its payload.
_FRAME_BITS = 52


class _Grant(NamedTuple):
    """A packet's bits; the measurements that are still to spend savings on; and the most that may be saved or owed."""

    allowance: int
    horizon: int
    slack: int
    is_whole: bool


class RateControl:
    """Chooses the steps of every packet of a stream."""

    def __init__(self, header: Header, budget: Budget, settings: EncoderSettings, openings: Sequence[Digital]) -> None:
        self._header, self._budget = header, budget
        codings = {sensing: sensor_coding(sensing, own_of(settings)) for sensing in set(header.sensings)}
        steadiness = rate_model(settings).steadiness
        self._channels = [
            _ChannelSteps(codings[sensing], origin, steadiness)
            for sensing, origin in zip(header.sensings, header.origins, strict=True)
        ]
        self._sizes = [sum(header.sensings[c].measurements for c in group) for group in header.groups]
        for group, allowance, size in zip(header.groups, budget.allowances, self._sizes, strict=True):
            if openings and len(group) > 1:
                rate = (allowance - _FRAME_BITS) * OCTAVE // size
                _balance([self._channels[c] for c in group], [openings[c] for c in group], rate)
        self._sent = [0] * len(header.groups)
        self._savings = self._granted = self._measurements_seen = 0
        self._debt = budget.debt
        self._whole_left = [whole for whole, _ in budget.schedule]
        self._tails = [tail for _, tail in budget.schedule]
        self._measurements_left = sum(map(mul, self._whole_left, self._sizes))
        self._bits_left = sum(map(mul, self._whole_left, budget.allowances))

    def code(self, group: int, windows: Sequence[Projected], make: Make) -> bytes:
        """Return the packet that `make` gives for well-chosen log steps."""
        channels = [self._channels[c] for c in self._header.groups[group]]
        grant = self._grant(group, max(window.length for window in windows))
        # No step makes a flickering lead's runs cheaper, and later windows must not pay for them.
        run_bits = sum(channel.run_bits(window) for channel, window in zip(channels, windows, strict=True))
        allowance = grant.allowance + max(run_bits - grant.allowance // 32, 0)
        number = self._sent[group]
        self._sent[group] += 1
        framing = _FRAME_BITS + 8 * len(varint(number * len(self._sent) + group) + varint(allowance // 8))
        log_steps = self._log_steps(channels, windows, grant, allowance - run_bits - framing)

        packet = make([dithered(log_step, number) for log_step in log_steps])
        if varying := [(c, w, s) for c, w, s in zip(channels, windows, log_steps, strict=True) if w.spread]:
            even = allowance + self._savings
            # However deep the debt, a window gets enough to be of use.
            least, most = even - grant.slack, max(even + grant.slack, allowance // 2, self._sizes[group] * 2)
            if not least <= 8 * len(packet) <= most:
                shifts = -max(log_steps), max(c.coding.coarsest_step(w) - s for c, w, s in varying)
                bits = min(max(8 * len(packet), least), most)
                packet = _search(lambda shift: make([log_step + shift for log_step in log_steps]), bits, *shifts)
            self._measurements_seen += self._sizes[group]
        self._savings += allowance - 8 * len(packet)
        return packet

    def _log_steps(
        self, channels: Sequence["_ChannelSteps"], windows: Sequence[Projected], grant: _Grant, bits: int
    ) -> list[int]:
        """Return the log steps of a packet whose varying windows share these bits."""
        active = sum(channel.measurements for channel, window in zip(channels, windows, strict=True) if window.spread)
        if not active:
            return [0] * len(windows)
        horizon = grant.horizon
        if self._savings < 0:
            horizon = min(horizon, self._measurements_seen // 4 + active, _HORIZON * sum(self._sizes))
        repayment = min(-self._savings * OCTAVE // horizon, _MOST_COARSER)
        # The corridor's other half is for the rounding of steps.
        credit = min(max(self._savings + grant.slack // 2, 0) * OCTAVE // active, _MOST_FINER)
        return [
            channel.log_step(window, bits * OCTAVE // active, credit, repayment, grant.is_whole) if window.spread else 0
            for channel, window in zip(channels, windows, strict=True)
        ]

    def _grant(self, group: int, length: int) -> _Grant:
        allowance, size = self._budget.allowances[group], self._sizes[group]
        window = self._header.sensings[self._header.groups[group][0]].window
        # The horizon reaches past a known end, or the last few windows would spend a long stream's whole savings.
        beyond = self._measurements_seen // 16
        if self._whole_left and self._whole_left[group]:
            self._whole_left[group] -= 1
            horizon = self._measurements_left // 4 + size + beyond
            self._measurements_left -= size
            self._bits_left -= allowance
            self._granted += allowance
            return _Grant(allowance, horizon, self._slack_to_end(), True)
        if self._tails and self._tails[group]:
            allowance, self._tails[group] = self._tails[group], 0
            return _Grant(allowance, size + beyond, self._slack_to_end(), False)
        # The stream may end at any time, so the corridor is a share of what it has had so far.
        allowance = allowance * length // window
        self._granted += allowance
        instalment = min(self._debt, allowance // 5)
        self._debt -= instalment
        horizon = min(self._measurements_seen // 6 + size, _LONGEST_HORIZON * sum(self._sizes))
        return _Grant(allowance - instalment, horizon, self._granted // 64, length == window)

    def _slack_to_end(self) -> int:
        return self._bits_left // 20 + self._granted // 400


class _ChannelSteps:
    """One channel's even steps, and their mean. Rates are in bits a measurement, times `OCTAVE`."""

    def __init__(self, coding: SensorCoding, origin: int, steadiness: int) -> None:
        self.coding, self._origin, self._steadiness = coding, origin, steadiness
        self.measurements = coding.sensing.measurements
        self.offset = 0  # of all its log steps, for the sake of other channels
        self._mean = self._windows_seen = 0
        self._fineness = OCTAVE  # the last window's log size less its even log step

    def run_bits(self, window: Projected) -> int:
        return self.coding.put_runs(self.coding.scratch, 0, window)

    def log_step(self, window: Projected, rate: int, credit: int, repayment: int, is_whole: bool) -> int:
        """Return the log step of a window whose share is `rate`. It may be up to `credit` finer than its even one."""
        even = self._even_step(window, rate) + self.offset
        if not self._windows_seen:
            self._mean = even
        elif not is_whole:
            # A short window's share is a rough one.
            return max(min(self._mean, even), even - _JUMP) + repayment
        if even - self._mean > _JUMP:
            self._mean, self._windows_seen = even, 0
        self._mean = min(self._mean, even + _MOST_LAG)
        deviation = (self._mean - even) * self._steadiness // 16
        deviation = min(max(deviation, -credit), _MOST_COARSER)
        self._windows_seen = min(self._windows_seen + 1, _MEMORY)
        self._mean += (even - self._mean) // self._windows_seen
        return even + min(deviation + repayment, _MOST_COARSER)

    def typical_fineness(self, samples: Digital, rate: int) -> int | None:
        """Return the median of some windows' log size less their even log step; None if none of them varies."""
        windows = self.coding.varying_windows(samples)
        windows = windows[:: len(windows) // _BALANCED_WINDOWS + 1]
        return median_low(self.coding.log_size(w) - self._even_step(w, rate) for w in windows) if windows else None

    def _even_step(self, window: Projected, rate: int) -> int:
        """Return the log step at which a window takes about this rate. One trial is usually enough."""
        size = self.coding.log_size(window)
        low, high = 0, max(self.coding.coarsest_step(window), 0)
        even = min(max(size - self._fineness, low), high)
        for _ in range(_MOST_PROBES):
            tried = nearest_step(even)
            bits = self.coding.put_values(self.coding.scratch, 0, window, self._origin, tried)
            taken = bits * OCTAVE // self.measurements
            move = min(max(_octaves(taken) - _octaves(rate), -_MOST_MOVE), _MOST_MOVE)
            low, high = (min(tried, high), high) if move > 0 else (low, max(tried, low))
            even = min(max(tried + move, low), high)
            if abs(even - tried) <= _CLOSE:
                break
            if even in (low, high) and even:
                even = (low + high) // 2
        self._fineness = size - even
        return even


def _balance(channels: Sequence[_ChannelSteps], samples: Sequence[Digital], rate: int) -> None:
    """Move some bits to the channels that cost the most for their size, since they would have the most error.

    It goes by typical samples, and is never learnt from the stream, so a channel's artefact takes nothing from others.
    """
    found = (
        (channel, channel.typical_fineness(typical, rate)) for channel, typical in zip(channels, samples, strict=True)
    )
    known = [(channel, fineness) for channel, fineness in found if fineness is not None]
    mean = sum(c.measurements * fineness for c, fineness in known) // max(sum(c.measurements for c, _ in known), 1)
    highest = max((fineness - mean for _, fineness in known), default=0)
    for channel, fineness in known:
        channel.offset = (fineness - mean) * _MOST_OFFSET // max(highest, _MOST_OFFSET)


def _octaves(rate: int) -> int:
    """Return the log of a window's size over its step, plus a constant, if it takes this rate.

    An octave costs a bit a measurement at high rates, and less near 1 bit, which is the least that a code takes.
    """
    rate = max(rate, OCTAVE)
    return rate - OCTAVE * OCTAVE // (rate - 7 * OCTAVE // 8)


def _search(at: Callable[[int], bytes], bits: int, low: int, high: int) -> bytes:
    """Return the packet that comes nearest to `bits`, of those whose log steps are shifted by `low` to `high`."""
    tried = [(low, at(low))]
    if 8 * len(tried[0][1]) > bits:
        while high - low > OCTAVE // 32:
            middle = (low + high) // 2
            tried.append((middle, at(middle)))
            low, high = (middle, high) if 8 * len(tried[-1][1]) > bits else (low, middle)
    return min(tried, key=lambda trial: (abs(8 * len(trial[1]) - bits), trial[0]))[1]
