"""A computation in progress, and waiting for one without deadlock."""

import os
import threading
import weakref
from typing import Any

MISSING: Any = object()  # No value, since None is one.

# Which flight each blocked thread waits for. With each flight's leader, it is the wait-for graph.
_waiting: dict[int, "Flight"] = {}

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_waiting.clear)


class Flight:
    """Stands in the store in place of a value, from a miss until its result is known."""

    def __init__(self) -> None:
        self.value: Any = MISSING
        self.error: BaseException | None = None
        self.leader: int | None = None  # The thread that others wait for.
        self.gate: threading.Lock | None = None  # Made, and shut, when a second caller arrives.
        self.landed = False
        self.slot = 0  # 0 if it has no place in the store, and so will store nothing.
        self.computing = 1  # Callers that may yet bring a result.
        self.epoch = 0
        self.fingerprint = 0
        self.weight = 0  # The value's bytes, where there is a maxbytes.
        self.anchors: list[weakref.ref[Any]] = []

    def lead(self) -> None:
        """Make this thread the one that others wait for, where no store does so."""
        self.leader = threading.get_ident()
        self.gate = threading.Lock()
        self.gate.acquire()

    def wait(self) -> bool:
        """Block until the flight lands. Return False at once if it is waiting for this thread."""
        me = threading.get_ident()
        outer = _waiting.get(me)  # A signal handler can wait in the middle of a wait.
        # Of two threads that close a cycle together, at least one sees the other's entry.
        _waiting[me] = self
        try:
            if self.gate is None or self._waits_for(me):
                return False
            with self.gate:
                return True
        finally:
            if outer is None:
                _waiting.pop(me, None)
            else:
                _waiting[me] = outer

    def _waits_for(self, thread: int) -> bool:
        seen = set()
        flight: Flight | None = self
        while flight is not None and not flight.landed and flight not in seen:
            if flight.leader == thread or flight.leader is None:
                return True
            seen.add(flight)
            flight = _waiting.get(flight.leader)
        return False

    def land(self) -> None:
        """Wake the waiters. The flight has left the store, so no more can come."""
        if not self.landed:
            self.landed = True
            if self.gate is not None:
                self.gate.release()
