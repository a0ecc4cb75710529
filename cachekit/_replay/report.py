"""What a replay found."""

from dataclasses import dataclass, field
from typing import Literal

from cachekit._locality.advice import Advice
from cachekit._logs.reading import LogFile
from cachekit._replay.curve import Curve, Point


@dataclass(frozen=True, kw_only=True)
class Result:
    """What one policy did at one size, from a cold start. A figure that is undefined is None."""

    policy: str
    size: int
    faults: int
    fault_rate: float
    shortest_window: int | None
    alpha: float | None
    bound: float | None
    unit: Literal["entries", "bytes"]
    misses: int  # The faults, and the misses that expiry or invalidation explains.
    expired: int
    estimated: bool


@dataclass(frozen=True)
class Charts:
    """What only the HTML report shows."""

    working_set: list[tuple[int, int]]  # n, and f(n).
    size: str  # That the lines through time are for.
    ends: list[int]  # Of each part of the log, in requests.
    fault_rates: dict[str, list[float]]
    alphas: list[float]


@dataclass(frozen=True, kw_only=True)
class Report:
    """`str()` is the command's table."""

    requests: int
    distinct: int
    skipped: int  # Lines that could not be read.
    ignored: int  # Lines that are no request.
    results: tuple[Result, ...]
    knee: Point | None
    target: float | None
    smallest_for_target: Point | None
    advice: Advice | None
    sample: float | None
    files: tuple[LogFile, ...]
    notes: tuple[str, ...]
    _lru: Curve = field(repr=False, compare=False)
    _charts: Charts | None = field(default=None, repr=False)

    def lru_fault_rate(self, size: int) -> float:
        """Return LRU's fault rate at any size, had nothing expired or been invalidated."""
        if size < 0:
            raise ValueError(f"size must not be negative, and it is {size}")
        return self._lru.rate(size)

    def to_json(self) -> str:
        from cachekit._replay import writing

        return writing.as_json(self)

    def to_csv(self) -> str:
        from cachekit._replay import writing

        return writing.as_csv(self)

    def __str__(self) -> str:
        from cachekit._replay import writing

        return writing.as_text(self)
