"""First in, first out."""

from cachekit.policies._queue import Queue


class FIFO(Queue):
    """Evicts the entry that was loaded first, whatever was requested since."""

    name = "fifo"
    guarantee = "fifo"

    def touch(self, slot: int) -> None:
        pass
