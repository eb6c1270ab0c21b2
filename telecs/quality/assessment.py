"""All that is learnt about a reconstruction as its windows go by, in memory that does not grow with them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from telecs.description import Channel
from telecs.quality.metrics import Decoded, Energies, Floats, Tally
from telecs.quality.originals import Originals
from telecs.quality.plot_data import MOST_CHANNELS, PlotData, WindowFigures
from telecs.quality.stretches import Stretches
from telecs.quality.verdicts import MeasuredVerdicts, Verdict
from telecs.quality.worst_samples import WindowErrors, WorstSamples


class ChannelReport:
    """One channel's figures.

    Attributes
    ----------
    samples, windows, lost : int
        The last counts windows.
    measured : Tally
        Empty if there is no original.
    suspect : Stretches
        By the measured error if there is an original, and otherwise by the receiver's verdicts.
    max_error : float or None
        The bound that its windows state.
    plot_data : PlotData or None
        What a plot needs, if one is wanted.
    """

    def __init__(self, number: int, channel: Channel, plotted: bool) -> None:
        self.number, self.channel = number, channel
        self.samples = self.windows = self.lost = 0
        self.measured, self.suspect = Tally(), Stretches()
        self.max_error: float | None = None
        self.plot_data = PlotData(channel) if plotted else None
        self._estimated, self._judge = Tally(), MeasuredVerdicts(channel)
        self._varying = self._not_estimated = 0

    @property
    def estimated(self) -> Tally:
        """The receiver's estimates, with the reconstruction in the original's place. Empty if most windows lack one."""
        return self._estimated if 2 * self._not_estimated <= self._varying else Tally()

    def add(self, windows: Sequence[Decoded], originals: Originals | None) -> WindowErrors | None:
        """Take the channel's next windows, and return their errors if there is an original."""
        sizes = np.array([w.digital.size for w in windows])
        offsets, first = np.cumsum(sizes) - sizes, windows[0].first_sample
        rebuilt = self.channel.physical(np.concatenate([w.digital for w in windows]))
        lost = np.array([w.lost for w in windows])
        self.samples += rebuilt.size
        self.windows += len(windows)
        self.lost += int(lost.sum())
        self.max_error = windows[0].max_error

        starts_s = (first + offsets) / self.channel.fs
        estimates = np.array([w.error_estimate for w in windows], np.float64)
        self._add_estimates(Energies.of(rebuilt, rebuilt, sizes), estimates, starts_s)

        original = measured = None
        verdicts = [Verdict(w.suspect, w.relative_error) for w in windows]
        if originals is not None:
            if lost.all():
                originals.skip_to(self.number, first + rebuilt.size)
                original = rebuilt
            else:
                original = originals.take(self.number, first, rebuilt.size)
            energies = Energies.of(original, rebuilt, sizes)
            worst_samples = WorstSamples.of(original, rebuilt, sizes, self.channel, first)
            measured = WindowErrors(energies, worst_samples)
            self.measured.add(energies, starts_s)
            self.measured.add_worst_samples(*worst_samples)
            # Whoever set a bound has said what error is too large.
            if self.max_error is None:
                verdicts = self._judge(original, rebuilt, sizes, energies)
        self.suspect.add(windows, verdicts)
        if self.plot_data is not None:
            errors = np.full(len(windows), np.nan) if measured is None else measured.energies.rms_error
            suspect = np.array([verdict.suspect for verdict in verdicts])
            self.plot_data.add(first, sizes, rebuilt, original, WindowFigures(errors, estimates, lost, suspect))
        return measured

    def _add_estimates(self, rebuilt: Energies, estimates: Floats, starts_s: Floats) -> None:
        known = np.isfinite(estimates)
        # A flat window is exact, but says nothing of a channel whose other windows have no estimate.
        self._varying += int(rebuilt.count[rebuilt.spread > 0].sum())
        self._not_estimated += int(rebuilt.count[~known].sum())
        estimated = replace(rebuilt, error=rebuilt.count * estimates**2)
        self._estimated.add(Energies(*np.where(known, estimated.table, 0)), starts_s)


class Assessment:
    """The reports of all channels.

    Parameters
    ----------
    originals : Originals, optional
        Without them, only the receiver's estimates are known.
    plotted : bool
        Whether to keep what a plot needs.
    """

    def __init__(
        self, channels: Sequence[Channel], originals: Originals | None = None, *, plotted: bool = False
    ) -> None:
        self.originals = originals
        self.reports = [ChannelReport(i, c, plotted and i < MOST_CHANNELS) for i, c in enumerate(channels)]

    def add(self, windows: Sequence[Decoded]) -> WindowErrors | None:
        """Take windows as a decoder gives them, and return their errors in that order if there is an original."""
        places: dict[int, list[int]] = {}
        for place, window in enumerate(windows):
            places.setdefault(window.channel_number, []).append(place)
        energies = np.zeros((4, len(windows)))
        worst_samples = np.zeros((2, len(windows)))
        for number, channel_places in places.items():
            if errors := self.reports[number].add([windows[place] for place in channel_places], self.originals):
                energies[:, channel_places] = errors.energies.table
                worst_samples[:, channel_places] = errors.worst_samples
        return None if self.originals is None else WindowErrors(Energies(*energies), WorstSamples(*worst_samples))
