"""The collector, and the registry that it is on. All its work happens at scrape time."""

import contextlib
from collections.abc import Callable, Iterable, Iterator

from prometheus_client import REGISTRY, CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from cachekit._monitoring import groups
from cachekit._monitoring.metrics import METRICS, Figures, Metric

_Family = CounterMetricFamily | GaugeMetricFamily
_MARK = "_cachekit_collector"  # On the registry, where a second import of cachekit can find it.


def _family(metric: Metric) -> _Family:
    kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
    return kind(metric.name, metric.help, labels=("cache", *metric.labels))


class Collector:
    def __init__(self, source: Callable[[], Iterable[groups.Group]] = groups.live) -> None:
        self._source = source

    def describe(self) -> Iterator[_Family]:
        return map(_family, METRICS)

    def collect(self) -> Iterator[_Family]:
        caches = [(group.name, Figures(*group.read())) for group in self._source()]
        for metric in METRICS:
            family = _family(metric)
            for name, figures in caches:
                for labels, value in metric.samples(figures):
                    if value is not None:
                        family.add_metric((name, *labels), value)
            if family.samples:
                yield family


_registry: CollectorRegistry | None = None


def export_metrics(registry: CollectorRegistry = REGISTRY) -> None:
    """Export every cache on this registry, and on no other."""
    global _registry
    if not isinstance(registry, CollectorRegistry):
        raise TypeError(f"registry must be a prometheus_client.CollectorRegistry, not {registry!r}")
    _leave(registry)
    collector = Collector()
    registry.register(collector)
    setattr(registry, _MARK, collector)
    if _registry is not registry:
        disable_metrics()
    _registry = registry


def disable_metrics() -> None:
    """Export nothing, until export_metrics() is called. The caches go on measuring."""
    global _registry
    if _registry is not None:
        _leave(_registry)
    _registry = None


def _leave(registry: CollectorRegistry) -> None:
    collector = vars(registry).pop(_MARK, None)
    if collector is not None:
        with contextlib.suppress(KeyError):  # Test suites often empty the default registry.
            registry.unregister(collector)


export_metrics()
