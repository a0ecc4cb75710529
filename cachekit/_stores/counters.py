"""What a cache has done in its whole life."""

from cachekit._locality.causes import NAMES


class Counters:
    """Totals that never fall. They outlive their cache, so they refer to nothing of it."""

    def __init__(self) -> None:
        self.hits = 0
        self.misses = 0
        self.joins = 0  # Hits that waited for another caller's computation.
        self.evictions = 0
        self.compute_ns = 0  # An integer, because a sum of floats can fall when reordered.
        self.causes = [0] * len(NAMES)

    def add(self, other: "Counters") -> None:
        self.hits += other.hits
        self.misses += other.misses
        self.joins += other.joins
        self.evictions += other.evictions
        self.compute_ns += other.compute_ns
        self.causes = [a + b for a, b in zip(self.causes, other.causes, strict=True)]
