"""The receiver's figures for Prometheus. They name no sensor, since a topic may name a patient."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from telecs.live.status import state_of
from telecs.view.ward import Ward


class WardCollector(Collector):
    def __init__(self, ward: Ward | None, viewers: Callable[[], int]) -> None:
        self._ward, self._viewers = ward, viewers

    def collect(self) -> Iterator[Metric]:
        ward = self._ward
        sensors = ward.subscription.status() if ward else []
        states = list(map(state_of, sensors))
        lags = (s.lag_s for s in sensors if s.waiting or not (s.ended or s.silent))
        gauges = (
            ("sensors", "Sensors whose streams have not ended.", len(sensors) - states.count("ended")),
            ("sensors_silent", "Those of them that are silent.", states.count("silent")),
            ("sensors_suspect", "Those whose latest packet has a suspect window.", states.count("suspect")),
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
        yield from (CounterMetricFamily(f"telecs_{name}", text, value) for name, text, value in counters)
