"""LRU's fault rate at every size, and the sizes that stand out on it."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Point:
    """A size on LRU's curve."""

    size: int
    fault_rate: float


def steps(most: int, ratio: float) -> list[int]:
    """Return whole numbers from 1 to `most`, each about `ratio` times the last."""
    found = [1]
    while found[-1] < most:
        found.append(min(max(round(found[-1] * ratio), found[-1] + 1), most))
    return found


class Curve:
    """`hits` are by size, on a `share` of the keys. So are the sizes.

    A sample's faults are set against its share of all the requests, not against those that it
    holds, which a few hot keys decide (Waldspurger et al., "Efficient MRC construction with
    SHARDS", FAST 2015).
    """

    def __init__(self, hits: Sequence[int], keys: int, requests: int, share: float) -> None:
        self._hits, self._requests, self._share = hits, requests, share
        self._sampled = hits[-1] + keys
        self.enough = round(bisect.bisect_left(hits, hits[-1]) / share)  # A larger gains nothing.

    def rate(self, size: int) -> float:
        hits = self._hits[min(round(size * self._share), len(self._hits) - 1)]
        return min((self._sampled - hits) / self._share / self._requests, 1.0)

    def knee(self) -> Point | None:
        """Return where the curve is furthest below the straight line between its ends."""
        if not self.enough:
            return None
        slope = (self.rate(0) - self.rate(self.enough)) / self.enough
        sizes = reversed(steps(self.enough, 1.02))
        return self._point(min(sizes, key=lambda size: round(self.rate(size) + slope * size, 12)))

    def smallest(self, target: float) -> Point | None:
        sizes = range(1, self.enough + 2)
        index = bisect.bisect_left(sizes, True, key=lambda size: self.rate(size) <= target)
        return self._point(sizes[index]) if index < len(sizes) else None

    def _point(self, size: int) -> Point:
        return Point(size=size, fault_rate=self.rate(size))
