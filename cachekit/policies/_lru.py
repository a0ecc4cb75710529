# cython: wraparound=False
"""Least recently used."""

from cachekit.policies._queue import Queue


class LRU(Queue):
    """Evicts the entry whose last request is the oldest."""

    name = "lru"
    guarantee = "lru"

    def touch(self, slot: int) -> None:
        # This is `remove` and then `insert`, written out because every hit pays for it.
        newer = self._newer[slot]
        if newer:
            older = self._older[slot]
            self._newer[older] = newer
            self._older[newer] = older
            newest = self._older[0]
            self._older[slot] = newest
            self._newer[slot] = 0
            self._newer[newest] = self._older[0] = slot
