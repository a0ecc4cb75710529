"""Every metric: its name, its help text, and how to get it. A new one is one entry in METRICS."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from cachekit._locality import causes
from cachekit._locality.snapshot import Locality, combine, weighted
from cachekit._stores.counters import ERROR_NAMES, Counters
from cachekit._stores.reading import Reading

# The values of a metric's own labels, and its value. None is undefined, and is left out.
Sample = tuple[tuple[str, ...], float | None]


class Figures:
    """All that is known of the caches of one name, at one scrape."""

    def __init__(self, counters: Counters, readings: Sequence[Reading]) -> None:
        self.counters = counters
        # Two functions of one name on one Redis are two views of one cache.
        distinct = {r.shared.identity if r.shared else id(r): r for r in readings}
        self.readings = readings = list(distinct.values())
        self.shared = [reading.shared for reading in readings if reading.shared]
        self.measured = all(reading.measured for reading in readings)
        self.windows = [reading.locality for reading in readings if reading.locality.requests]

    def mean(self, figure: Callable[[Locality], float | None]) -> float | None:
        return weighted((figure(window), window.requests) for window in self.windows)

    def total(self, figure: Callable[[Locality], int]) -> int | None:
        return sum(map(figure, self.windows)) if self.measured else None

    def locality(self) -> Locality:
        return combine([reading.locality for reading in self.readings])

    def entries(self) -> int | None:
        counts = [reading.entries for reading in self.readings]
        return None if None in counts else sum(filter(None, counts))

    def capacity(self) -> int | None:
        sizes = [reading.locality.size for reading in self.readings]
        return None if None in sizes else sum(filter(None, sizes))

    def shortest_window(self) -> int | None:
        return min(filter(None, (window.shortest_window for window in self.windows)), default=None)

    def faults(self) -> int | None:
        return sum(self.counters.causes[c] for c in causes.FAULTS) if self.measured else None

    def causes(self) -> Iterator[Sample]:
        if self.measured:
            names = causes.NAMES if self.shared else causes.IN_PROCESS
            for name, count in zip(names, self.counters.causes, strict=False):
                yield (name,), count

    def errors(self) -> Iterator[Sample]:
        if self.shared:
            for name, count in zip(ERROR_NAMES, self.counters.errors, strict=True):
                yield (name,), count

    def store(self) -> Iterator[Sample]:
        scope = "fleet" if any(shared.whole_fleet for shared in self.shared) else "process"
        yield ("redis" if self.shared else "memory", scope), 1

    def policies(self) -> Iterator[Sample]:
        for policy in sorted({reading.locality.policy for reading in self.readings}):
            yield (policy,), 1

    def curve(self, field: str) -> Iterator[Sample]:
        points = defaultdict(list)
        for window in self.windows:
            for point in window.curve:
                points[point.policy, point.size].append((getattr(point, field), window.requests))
        for (policy, size), values in sorted(points.items()):
            yield (policy, str(size)), weighted(values)


@dataclass(frozen=True)
class Metric:
    name: str
    help: str
    samples: Callable[[Figures], Iterable[Sample]]
    labels: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"


def _single(name: str, text: str, value: Callable[[Figures], float | None]) -> Metric:
    return Metric(name, text, lambda figures: [((), value(figures))])


METRICS = (
    _single(
        "cachekit_hits_total",
        "Calls and lookups that were answered without computing.",
        lambda f: f.counters.hits,
    ),
    _single(
        "cachekit_joins_total",
        "Hits that waited for another caller's computation.",
        lambda f: f.counters.joins,
    ),
    _single(
        "cachekit_misses_total",
        "Calls and lookups that found no value.",
        lambda f: f.counters.misses,
    ),
    Metric(
        "cachekit_misses_by_cause_total",
        "Finished misses, by cause.",
        Figures.causes,
        ("cause",),
    ),
    _single(
        "cachekit_faults_total",
        "Misses that loaded an entry, and that no expiry or invalidation explains.",
        Figures.faults,
    ),
    _single(
        "cachekit_evictions_total",
        "Live entries that were removed to make room.",
        lambda f: f.counters.evictions,
    ),
    _single(
        "cachekit_compute_seconds_total",
        "Time spent in the cached function.",
        lambda f: f.counters.compute_ns / 1e9,
    ),
    Metric(
        "cachekit_store_errors_total",
        "Operations for which Redis was unavailable, or a value unstorable or undecodable.",
        Figures.errors,
        ("kind",),
    ),
    _single(
        "cachekit_store_repairs_total",
        "Times that Redis had lost part of the cache, which was emptied. It is the fleet's count.",
        lambda f: f.counters.repairs if f.shared and f.measured else None,
    ),
    _single(
        "cachekit_log_gaps_total",
        "Times that this reader missed part of the access log, and started its window afresh.",
        lambda f: f.counters.gaps if f.shared and f.measured else None,
    ),
    _single(
        "cachekit_store_up",
        "0 while Redis cannot be reached, or the breaker is open.",
        lambda f: all(shared.working for shared in f.shared) if f.shared else None,
    ),
    Metric(
        "cachekit_store_info",
        "Where the entries are, and whether the counters are this process's or the fleet's.",
        Figures.store,
        ("store", "counts"),
    ),
    _single("cachekit_entries", "Entries in the cache.", Figures.entries),
    _single("cachekit_capacity_entries", "The most entries the cache holds, k.", Figures.capacity),
    Metric("cachekit_policy_info", "The eviction policy.", Figures.policies, ("policy",)),
    _single(
        "cachekit_window_requests",
        "Requests in the window, which the ratios and alpha cover.",
        lambda f: f.total(lambda window: window.requests),
    ),
    _single(
        "cachekit_fault_ratio",
        "Faults for each request in the window.",
        lambda f: f.mean(lambda window: window.fault_rate),
    ),
    _single(
        "cachekit_shortest_window_requests",
        "W, the shortest run of requests in the window that held k+1 distinct keys.",
        Figures.shortest_window,
    ),
    _single(
        "cachekit_alpha",
        "(k-1)/(W-2), the long-run ceiling on LRU's fault ratio for traffic of this locality.",
        lambda f: f.mean(lambda window: window.alpha),
    ),
    _single(
        "cachekit_fault_bound_ratio",
        "The proven ceiling on this cache's fault ratio over the window.",
        lambda f: f.mean(lambda window: window.bound),
    ),
    Metric(
        "cachekit_curve_fault_ratio",
        "The fault ratio that this policy and size would have had over the window.",
        lambda f: f.curve("fault_rate"),
        ("policy", "size"),
    ),
    Metric(
        "cachekit_curve_alpha",
        "Alpha over the window at this size.",
        lambda f: f.curve("alpha"),
        ("policy", "size"),
    ),
)
