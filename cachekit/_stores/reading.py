"""What a cache shows to an exporter."""

from typing import NamedTuple, Protocol

from cachekit._locality.snapshot import Locality
from cachekit._stores.counters import Counters


class Reading(NamedTuple):
    entries: int
    locality: Locality
    measured: bool  # False if the estimator is off, so that misses have no known cause.


class Readable(Protocol):
    counters: Counters

    def reading(self) -> Reading: ...
