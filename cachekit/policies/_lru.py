"""Least recently used."""

from cachekit.policies._queue import Queue


class LRU(Queue):
    """Evicts the entry whose last request is the oldest."""

    name = "lru"
    guarantee = "lru"

    def touch(self, slot: int) -> None:
        self._renew(slot)
