"""PromQL that is right over any mix of instances. The dashboards and the rules both use it.

An in-process cache is a separate cache in each process, so its figures add up. A cache on Redis is
one cache, whose gauges every process repeats, and whose counts `cachekit serve` repeats again.
"""

from dataclasses import dataclass

SERIES = "on (job, instance, cache)"


@dataclass(frozen=True)
class Queries:
    matchers: tuple[str, ...]
    interval: str

    def series(self, name, *more):
        matchers = ", ".join((*self.matchers, *more))
        return f"cachekit_{name}{{{matchers}}}" if matchers else f"cachekit_{name}"

    def per_second(self, name, *more):
        return f"rate({self.series(name, *more)}[{self.interval}])"

    def counted(self, each, by="cache"):
        """Add up the processes. Only where none is scraped, take the service's count, once."""
        processes = self.series("store_info", 'counts="process"')
        return f"(sum by ({by}) ({each} and {SERIES} {processes}) or max by ({by}) ({each}))"

    def rate(self, name, *more, by="cache"):
        each = self.per_second(name, *more)
        if more and "cause" not in by:
            each = f"sum without (cause) ({each})"
        return self.counted(each, by)

    def calls(self):
        return f"({self.rate('hits_total')} + {self.rate('misses_total')})"

    def total(self, name):
        """Add up a gauge of in-process caches, and take that of a cache on Redis once."""
        gauge, redis = self.series(name), self.series("store_info", 'store="redis"')
        return f"(sum by (cache) ({gauge} unless {SERIES} {redis}) or max by (cache) ({gauge}))"

    def mean(self, name, by="cache"):
        """Weight a ratio by the requests in its window."""
        gauge, weight = (
            self.series(name),
            f"* {SERIES} group_left () {self.series('window_requests')}",
        )
        return f"(sum by ({by}) ({gauge} {weight}) / sum by ({by}) (({gauge} * 0 + 1) {weight}))"

    def share_of_calls(self, causes):
        misses = self.rate("misses_by_cause_total", f'cause=~"{causes}"')
        return f"({misses} / ({self.calls()} > 0))"

    def time_saved(self):
        return self.counted(f"{self.per_second('hits_total')} * {self.series('mean_miss_seconds')}")
