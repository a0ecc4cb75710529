# cython: boundscheck=False, wraparound=False
"""What each operation does to an in-process cache: its table, policy, expiry and shadow stack.

Nothing here is thread-safe. MemoryStore runs one operation at a time, and finds the key's slot
first. The operations share one signature, (slot, key, code, extra), so that compiled code can
pass them as C function pointers.

A request enters the shadow stack at the moment that it takes effect: a hit at the lookup, and a
miss when its value is stored. So threads and recursion yield one sequence, and the bound holds.
"""

import sys
import threading
from typing import Any

from cachekit._locality.causes import CAPACITY, DISCARDED, ERROR, EXPIRED, INVALIDATED
from cachekit._locality.stack import ShadowStack
from cachekit._options import Settings
from cachekit._stores.counters import Counters
from cachekit._stores.flight import MISSING, Flight
from cachekit._stores.table import Table
from cachekit.policies._lru import LRU

_NO_LIMIT = sys.maxsize // 2


class Entries:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self._settings = settings
        self._size = _NO_LIMIT if settings.size is None else min(settings.size, _NO_LIMIT)
        self._ttl = settings.ttl or 0.0
        self.counters = counters
        self.dropped: list[object] = []  # For the store to let go of, once it is unlocked.
        self.now = 0.0  # The clock, as read for the current operation.
        self.epoch = 0  # Rises at a fork, which orphans the flights.
        self.reset()

    def reset(self) -> None:
        """Start again from nothing, whatever state an interrupted operation left."""
        settings = self._settings
        self.stack = ShadowStack(settings.size, settings.window) if settings.estimator else None
        self._empty()

    def replace_policy(self) -> None:
        """Hand the entries to a new instance of a policy that has failed."""
        self._policy = self._settings.policy.create(self._size)
        for slot in self.held():
            self._policy.insert(slot)
        if self.stack is not None:
            self.stack.window.restart()

    def held(self) -> list[int]:
        """Return the slots that hold a value."""
        values = enumerate(self.table.values)
        return [slot for slot, v in values if v is not MISSING and type(v) is not Flight]

    def use(self, slot: int, hits: int) -> Any:
        """Request a slot's value, and add to the hits. If it is not live, change nothing."""
        value = self.table.values[slot]
        if type(value) is Flight or (self._ttl and not self._live(slot)):
            return MISSING
        self._policy.touch(slot)
        if self.stack is not None:
            self.stack.hit(self.table.nodes[slot])
        self.counters.hits += hits
        return value

    def read(self, slot: int, key: object, code: int, unused: object) -> Any:
        """Return the value, or MISSING, and count the hit or the miss."""
        value = self.use(slot, 1) if slot else MISSING
        if value is MISSING:
            self.counters.misses += 1
        return value

    def peek(self, slot: int, key: object, code: int, unused: object) -> Any:
        return self.table.values[slot] if slot and self._live(slot) else MISSING

    def claim(self, slot: int, key: object, code: int, new: Any) -> Any:
        """Return the value, or the flight that is computing it, which is `new` if none was."""
        flight = new
        if slot:
            value = self.use(slot, 1)
            if value is not MISSING:
                return value
            if type(self.table.values[slot]) is Flight:
                other = self.table.values[slot]
                if other.epoch == self.epoch:
                    if other.gate is None and other.leader is not None:
                        gate = threading.Lock()
                        gate.acquire()
                        other.gate = gate
                    return other
                self.table.discard(slot, self.dropped)
            else:
                self._remove(slot, EXPIRED)
        self.counters.misses += 1
        if self._size:
            flight.epoch = self.epoch
            flight.slot = self.table.add(key, code, flight)
        return flight

    def finish(self, slot: int, key: object, code: int, landing: Any) -> Any:
        """Store a flight's value, unless it was invalidated or another caller came first."""
        flight = landing
        if self._in_place(flight):
            self._load(flight)
        else:
            self._blame(DISCARDED)

    def fail(self, slot: int, key: object, code: int, landing: Any) -> Any:
        """Take one computing caller off a flight. With the last, the flight goes."""
        flight = landing
        self._blame(ERROR)
        flight.computing -= 1
        if not flight.computing and self._in_place(flight):
            self.table.discard(flight.slot, self.dropped)

    def write(self, slot: int, key: object, code: int, new: Any) -> Any:
        """Store the value of a flight that was never claimed, in place of any other."""
        flight = new
        if slot and self._live(slot):
            self.dropped.append(self.use(slot, 0))
            self.table.values[slot] = flight.value
            if self._ttl:
                self.table.deadlines[slot] = self.now + self._ttl
                self._ages.touch(slot)
        elif self._size:
            self.delete(slot, key, code, None)
            flight.slot = self.table.add(key, code, flight)
            try:
                self._load(flight)
            finally:
                if self._in_place(flight):
                    self.table.discard(flight.slot, self.dropped)
        return flight.value

    def write_if_absent(self, slot: int, key: object, code: int, new: Any) -> Any:
        if slot and self._live(slot):
            return self.use(slot, 0)
        return self.write(slot, key, code, new)

    def delete(self, slot: int, key: object, code: int, unused: object) -> Any:
        """Remove an entry or a flight. Return the value, or MISSING if there was no live one."""
        if not slot:
            return MISSING
        value = self.table.values[slot]
        if self._live(slot):
            self._remove(slot, INVALIDATED)
            return value
        if type(value) is Flight:
            self.table.discard(slot, self.dropped)
        else:
            self._remove(slot, EXPIRED)
        return MISSING

    def pop_victim(self, slot: int, key: object, code: int, unused: object) -> Any:
        """Remove and return the key and value that the policy would evict next."""
        self._expire()
        if not self.count:
            return MISSING
        slot = self._policy.evict()
        item = (self.table.keys[slot], self.table.values[slot])
        self._drop(slot, INVALIDATED)
        return item

    def clear(self, slot: int, key: object, code: int, unused: object) -> Any:
        if self.stack is not None:
            for slot in self.held():
                fate = INVALIDATED if self._live(slot) else EXPIRED
                self.stack.release(self.table.nodes[slot], fate)
        self.dropped.append(self.table)
        self._empty()

    def expire(self, slot: int, key: object, code: int, unused: object) -> Any:
        self._expire()

    def _empty(self) -> None:
        self.table = Table(self._size, bool(self._ttl))
        self.count = 0
        if self._ttl:
            self._ages = LRU(self._size)  # With one TTL, entries expire in the order written.
        self._policy = self._settings.policy.create(self._size)

    def _live(self, slot: int) -> bool:
        if type(self.table.values[slot]) is Flight:
            return False
        return not self._ttl or self.now < self.table.deadlines[slot]

    def _in_place(self, flight: Flight) -> bool:
        return flight.slot < self.table.length and self.table.values[flight.slot] is flight

    def _load(self, flight: Flight) -> None:
        self._expire()
        # The policy goes first, so that if it fails no entry has moved.
        slot = flight.slot
        victim = self._policy.evict() if self.count == self._size else 0
        self._policy.insert(slot)
        self.table.values[slot] = flight.value
        self.count += 1
        if self._ttl:
            self.table.deadlines[slot] = self.now + self._ttl
            self._ages.insert(slot)
        if self.stack is not None:
            node = self.stack.identify(flight.fingerprint, flight.anchors)
            self._blame(self.stack.miss(node))
            self.stack.hold(node)
            self.table.nodes[slot] = node
        if victim:
            self._drop(victim, CAPACITY)
            self.counters.evictions += 1

    def _expire(self) -> None:
        while self._ttl and self.count:
            slot = self._ages._oldest()
            if self._live(slot):
                return
            self._remove(slot, EXPIRED)

    def _remove(self, slot: int, fate: int) -> None:
        self._drop(slot, fate)
        self._policy.remove(slot)  # Last, so that the entry is gone even if this fails.

    def _drop(self, slot: int, fate: int) -> None:
        if self._ttl:
            self._ages.remove(slot)
        if self.stack is not None:
            self.stack.release(self.table.nodes[slot], fate)
        self.table.discard(slot, self.dropped)
        self.count -= 1

    def _blame(self, cause: int) -> None:
        self.counters.causes[cause] += 1
