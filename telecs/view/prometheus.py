"""The receiver's figures for Prometheus. They name no sensor, since a topic may name a patient."""

import time
from collections import Counter
from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from telecs.live.receiver import monitor_of
from telecs.live.status import state_of
from telecs.view.ward import Ward

# Each state, in the page's words.
_LABELS = {
    "silent": "silent",
    "overdue": "no_data",
    "invalid": "no_valid_samples",
    "flat": "flat",
    "behind": "behind",
    "losing": "losing_packets",
    "suspect": "suspect",
    "live": "live",
    "ended": "ended",
    "unreachable": "unreachable",
}


class WardCollector(Collector):
    def __init__(self, ward: Ward | None, viewers: Callable[[], int]) -> None:
        self._ward, self._viewers = ward, viewers

    def collect(self) -> Iterator[Metric]:
        ward = self._ward
        sensors = ward.subscription.status() if ward else []
        states = list(map(state_of, sensors))
        lags = (s.lag_s for s in sensors if s.waiting or not (s.ended or s.silent))
        suspect = sum(s.suspect and not (s.ended or s.silent) for s in sensors)
        gauges = (
            ("sensors", "Sensors whose streams have not ended.", len(sensors) - states.count("ended")),
            ("sensors_silent", "Those of them that are silent.", sum(s.silent for s in sensors)),
            ("sensors_suspect", "Those whose latest packet has a suspect window.", suspect),
            ("windows_lost", "Windows that are missing from the sensors' records.", sum(s.lost for s in sensors)),
            ("lag_seconds", "The highest lag of a sensor that is sending.", max(lags, default=0.0)),
            ("backlog_packets", "Packets that wait on disk to be decoded.", sum(s.waiting for s in sensors)),
            ("viewers", "Pages that are open.", self._viewers()),
        )
        counters = (
            ("windows", "Windows decoded, over all channels.", ward.windows if ward else 0),
            ("packets_dropped", "Good packets that passed a limit.", ward.subscription.dropped if ward else 0),
        )
        yield from (GaugeMetricFamily(f"telecs_{name}", text, value) for name, text, value in gauges)
        yield _by_state(Counter(ward.state(s, time.monotonic()) for s in sensors) if ward else Counter())
        if ward and (source := monitor_of(ward.subscription).source).is_broker:
            yield GaugeMetricFamily("telecs_broker_connected", "1 while the broker is reached.", source.lost_at is None)
        yield from (CounterMetricFamily(f"telecs_{name}", text, value) for name, text, value in counters)


def _by_state(counts: Counter[str]) -> Metric:
    gauge = GaugeMetricFamily("telecs_sensors_by_state", "Sensors in each state that the page shows.", labels=["state"])
    for state, label in _LABELS.items():
        gauge.add_metric([label], counts[state])
    return gauge
