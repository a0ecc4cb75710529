"""Memory for each entry beside functools, over a long stream, and when idle.

tracemalloc counts all that Python allocates, which includes the keys and the compiled columns.
"""

import functools
import gc
import sys
import tracemalloc
from collections.abc import Callable
from typing import Any

import cachetools.func
from harness import header, verdict, zipf

import cachekit

SIZE = 100_000
MILLION = 1_000_000


def traced() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def bytes_after(decorator: Callable[[Any], Any], *lengths: int) -> list[int]:
    """Return the memory in use after each of these many requests, every one for a new key."""
    tracemalloc.start()
    func = decorator(lambda key: None)
    used, done = [], 0
    for length in lengths:
        for key in range(done, length):
            func(key)
        done = length
        used.append(traced())
    tracemalloc.stop()
    return used


def instance_bytes(count: int = 1_000) -> float:
    class Shop:
        @cachekit.cached_method
        def price(self, sku: int) -> None:
            pass

    tracemalloc.start()
    shops = [Shop() for _ in range(count)]
    for shop in shops:
        shop.price(1)
    used = traced()
    tracemalloc.stop()
    return used / count


def shadow_bytes(size: int) -> int:
    """Return what the what-ifs add, on skewed keys, on which the policies hold different ones."""
    keys, used = zipf(max(20 * size, 200_000), 50 * size, 0.7), []
    for what_if in (True, False):
        tracemalloc.start()
        func = cachekit.cached(size, what_if=what_if)(lambda key: None)
        for key in keys:
            func(key)
        used.append(traced())
        tracemalloc.stop()
    return used[0] - used[1]


def main() -> bool:
    header(f"Memory, k = {SIZE:,}")
    early, late = bytes_after(cachekit.cached(SIZE), MILLION, 10 * MILLION)
    (peer,) = bytes_after(functools.lru_cache(SIZE), MILLION)
    rows = {
        "functools": peer,
        "cachetools": bytes_after(cachetools.func.lru_cache(SIZE), MILLION)[0],
        "cachekit, 1M requests": early,
        "cachekit, 10M requests": late,
        "cachekit, estimator=False": bytes_after(cachekit.cached(SIZE, estimator=False), MILLION)[
            0
        ],
    }
    print(f"\n{'':32}{'bytes an entry':>16}{'× functools':>14}")
    for name, used in rows.items():
        print(f"{name:32}{used / SIZE:16.0f}{used / peer:14.2f}")
    print(f"\ncached_method: {instance_bytes() / 1000:.1f} kB for each instance with one entry\n")
    (idle,) = bytes_after(cachekit.cached(10 * MILLION), 0)
    met = [
        verdict("an entry / functools", early / peer, 2.5),
        verdict("10M requests / 1M requests", late / early, 1.01),
        verdict("idle with k = 10 million, kB", idle / 1000, 1000),
        *(
            verdict(f"shadows at k = {k:,}, MB", shadow_bytes(k) / 1e6, 4)
            for k in (1_024, 2_048, SIZE)
        ),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
