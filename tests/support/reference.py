"""Slow and obvious versions of what cachekit does, straight from the definitions."""

import itertools
import math
import random

import cachekit


def zipf(count, keys, exponent=0.9, seed=0):
    weights = list(itertools.accumulate(rank**-exponent for rank in range(1, keys + 1)))
    return random.Random(seed).choices(range(keys), cum_weights=weights, k=count)


def optimum(keys, size):
    """Return Belady's faults."""
    held, faults = set(), 0
    for now, key in enumerate(keys):
        if key not in held:
            faults += 1
            if len(held) == size:
                future = keys[now:] + list(held)
                held.remove(max(held, key=future.index))
            held.add(key)
    return faults


def recent(keys, end, count):
    """Return the last `count` distinct keys before `end`."""
    return list(dict.fromkeys(reversed(keys[:end])))[:count]


def lru_faults(keys, size, start=0):
    return sum(keys[t] not in recent(keys, t, size) for t in range(start, len(keys)))


def shortest_window(keys, size, start=0):
    """Return the shortest run with size + 1 keys, the last of them new to it, from `start` on."""
    lengths = []
    for end in range(start, len(keys)):
        seen = set()
        for first in range(end - 1, -1, -1):
            seen.add(keys[first])
            if len(seen) == size:
                if keys[end] not in seen:
                    lengths.append(end - first + 1)
                break
    return min(lengths, default=None)


def alpha(size, shortest):
    if size < 2:
        return None
    return 0.0 if shortest is None else (size - 1) / (shortest - 2)


def check(seen, keys, faults, size, window):
    """Hold a snapshot to a sequence of requests, and to which of them were faults."""
    if window is None or len(keys) <= window:
        assert seen.requests == len(keys)
    else:
        assert window <= seen.requests <= min(len(keys), 1.25 * window)
    if not keys:
        assert (seen.fault_rate, seen.alpha, seen.bound, seen.curve) == (None, None, None, ())
        return
    start = len(keys) - seen.requests
    assert seen.faults == sum(faults[start:])
    assert seen.fault_rate == seen.faults / seen.requests
    shortest = shortest_window(keys, size, start)
    assert (seen.shortest_window, seen.alpha) == (shortest, alpha(size, shortest))
    sizes = sorted({size // 4, size // 2, size, 2 * size, 4 * size} - {0})
    curve = [point for point in seen.curve if point.policy == "lru"]
    assert [point.size for point in curve] == sizes
    for point in curve:
        assert point.fault_rate == lru_faults(keys, point.size, start) / seen.requests
        assert point.alpha == alpha(point.size, shortest_window(keys, point.size, start))
    if size < 2:
        assert seen.bound is None
        return
    rate = seen.alpha if seen.policy == "lru" or not shortest else size / (shortest - 1)
    assert math.isclose(seen.bound, min(1, rate + size / seen.requests))
    assert seen.fault_rate <= seen.bound


class Model:
    """A cache of keys alone, which writes down its requests and their faults."""

    def __init__(self, size, policy, ttl=None, clock=lambda: 0):
        self.size, self.policy, self.ttl, self.clock = size, policy, ttl or math.inf, clock
        self.deadlines = {}  # In order of eviction.
        self.excused = set()
        self.keys, self.faults = [], []

    def held(self):
        for key, deadline in list(self.deadlines.items()):
            if deadline <= self.clock():
                self.remove(key)
        return list(self.deadlines)

    def look_up(self, key):
        if key not in self.held():
            return False
        if self.policy == "lru":
            self.deadlines[key] = self.deadlines.pop(key)
        self.keys.append(key)
        self.faults.append(False)
        return True

    def load(self, key):
        if len(self.held()) == self.size:
            del self.deadlines[self.held()[0]]
        self.deadlines[key] = self.clock() + self.ttl
        kept = key in recent(self.keys, len(self.keys), self.size)
        self.keys.append(key)
        self.faults.append(not (kept and key in self.excused))
        self.excused.discard(key)

    def remove(self, key):
        if self.deadlines.pop(key, None) is not None:
            self.excused.add(key)


class MostRecent(cachekit.Policy):
    """Evicts what was just used: a bad policy, that claims to be as good as LRU."""

    guarantee = "lru"

    def __init__(self, size):
        self.slots = {}

    def insert(self, slot):
        self.slots[slot] = None

    def touch(self, slot):
        self.slots[slot] = self.slots.pop(slot)

    def remove(self, slot):
        del self.slots[slot]

    def evict(self):
        return self.slots.popitem()[0]
