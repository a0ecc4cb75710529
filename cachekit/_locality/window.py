# cython: boundscheck=False, wraparound=False
"""Totals over the latest requests, in constant memory.

Requests are counted in a ring of five buckets, each a quarter of the window. A reading adds up
the fewest recent buckets that cover the window, so it is exact for the requests that it covers,
and covers less than a quarter more than was asked for.
"""

from typing import NamedTuple

from cachekit._columns import column

_BUCKETS = 5
# A bucket is a row of cells: faults, requests by tier (5 and the outside), shortest span by tier.
_FAULTS = 0
_TIERS = 1
_SPANS = 7
_WIDTH = 12
_NEVER = 2**62


class Totals(NamedTuple):
    faults: int
    by_tier: list[int]
    shortest: list[int | None]


class Window:
    def __init__(self, length: int | None) -> None:
        self._length = _NEVER if length is None else min(length, _NEVER)
        self._bucket_length = (self._length + 3) // 4
        self._cells = column("q", _BUCKETS * _WIDTH)
        self.restart()

    def restart(self) -> None:
        for bucket in range(_BUCKETS):
            self._open(bucket * _WIDTH)

    def count(self, tier: int) -> None:
        """Count a request. Its fault and its spans, if any, follow."""
        if not self._room:
            self._open((self._row + _WIDTH) % (_BUCKETS * _WIDTH))
        self._room -= 1
        self._cells[self._tiers + tier] += 1

    def fault(self) -> None:
        self._cells[self._row + _FAULTS] += 1

    def span(self, tier: int, length: int) -> None:
        """Note a run of `length` requests that pushed a key out of a tier."""
        if length < self._cells[self._spans + tier]:
            self._cells[self._spans + tier] = length

    def totals(self) -> Totals:
        rows: list[list[int]] = []
        requests = 0
        while requests < self._length and len(rows) < _BUCKETS:
            row = self._bucket(len(rows))
            rows.append(row)
            requests += sum(row[_TIERS:_SPANS])
        cells = list(zip(*rows, strict=True))
        return Totals(
            sum(cells[_FAULTS]),
            [sum(counts) for counts in cells[_TIERS:_SPANS]],
            [min(spans) if min(spans) < _NEVER else None for spans in cells[_SPANS:]],
        )

    def _bucket(self, age: int) -> list[int]:
        start = (self._row - age * _WIDTH) % (_BUCKETS * _WIDTH)
        return [self._cells[start + cell] for cell in range(_WIDTH)]

    def _open(self, row: int) -> None:
        for cell in range(_WIDTH):
            self._cells[row + cell] = 0 if cell < _SPANS else _NEVER
        self._row = row
        self._tiers = row + _TIERS
        self._spans = row + _SPANS
        self._room = self._bucket_length
