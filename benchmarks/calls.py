"""The cost of a call beside other caches, with the estimator and the metrics on."""

import asyncio
import functools
import gc
import random
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from typing import Any

import async_lru
import cachebox
import cachetools.func
import theine
from harness import Timings, header, race, ratio, report, verdict, zipf

import cachekit

SIZE = 10_000
CALLS = 50_000
OURS = ("cachekit.cached", "cachekit.lru_cache")
DECORATORS: dict[str, Callable[[], Callable[[Any], Any]]] = {
    "functools": lambda: functools.lru_cache(SIZE),
    "cachekit.cached": lambda: cachekit.cached(SIZE),
    "cachekit.lru_cache": lambda: cachekit.lru_cache(SIZE),
    "cachebox": lambda: cachebox.cached(cachebox.LRUCache(SIZE)),
    "cachetools": lambda: cachetools.func.lru_cache(SIZE),
    "theine": lambda: theine.Memoize(SIZE, None),
}
PEERS = ("functools", "cachebox", "cachetools")

# Every key is as likely as any other, which is the most work for the estimator.
HITS = random.Random(0).choices(range(SIZE), k=CALLS)


def one_argument(decorator: Any, keys: Sequence[object]) -> Callable[[], None]:
    func = decorator(lambda x: x)

    def run() -> None:
        for key in keys:
            func(key)

    return run


def two_arguments(decorator: Any, keys: Sequence[object]) -> Callable[[], None]:
    func = decorator(lambda x, y: x)

    def run() -> None:
        for key in keys:
            func(key, "eur")

    return run


def keyword(decorator: Any, keys: Sequence[object]) -> Callable[[], None]:
    func = decorator(lambda x, y="usd": x)

    def run() -> None:
        for key in keys:
            func(key, y="eur")

    return run


def method(decorator: Any, keys: Sequence[object]) -> Callable[[], None]:
    shop = type("Shop", (), {"price": decorator(lambda self, x: x)})()

    def run() -> None:
        for key in keys:
            shop.price(key)

    return run


def eight_threads(decorator: Any, keys: Sequence[object]) -> Callable[[], None]:
    work = one_argument(decorator, keys)

    def run() -> None:
        threads = [threading.Thread(target=work) for _ in range(8)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    return run


def compare(title: str, shape: Any, keys: Sequence[object], threads: int = 1) -> Timings:
    # theine's wrapper is not a descriptor, so it cannot be a method.
    runs = {n: shape(d(), keys) for n, d in DECORATORS.items() if (n, shape) != ("theine", method)}
    timings = race(runs, len(keys) * threads, rounds=21 if threads == 1 else 5)
    report(title, timings, PEERS)
    return timings


def coroutines() -> None:
    loop = asyncio.new_event_loop()

    def shape(decorator: Any) -> Callable[[], None]:
        @decorator
        async def func(x: int) -> int:
            return x

        async def work() -> None:
            for key in HITS:
                await func(key)

        return lambda: loop.run_until_complete(work())

    runs = {name: shape(DECORATORS[name]()) for name in ("cachekit.cached", "cachebox", "theine")}
    runs["async-lru"] = shape(async_lru.alru_cache(SIZE))
    report("A hit of an async def", race(runs, CALLS), ("async-lru", "cachebox"))
    loop.close()


def policies() -> list[bool]:
    names = ("lru", "sieve", "s3fifo", "arc")
    timings = race({n: one_argument(cachekit.cached(SIZE, n), HITS) for n in names}, CALLS, 63)
    report("A hit, by policy", timings, ("lru",))
    return [verdict(f"hit, {n} / lru", ratio(timings, n, "lru"), 1.15) for n in names[1:3]]


def what_ifs() -> None:
    """In a small cache they see every request, so that is where they cost the most."""
    for size in (SIZE, 1_024):
        decorators = {
            "what_if=True": lambda size=size: cachekit.cached(size, what_if=True),
            "what_if=False": lambda size=size: cachekit.cached(size, what_if=False),
            "functools": lambda size=size: functools.lru_cache(size),
            "cachebox": lambda size=size: cachebox.cached(cachebox.LRUCache(size)),
        }
        mix = zipf(CALLS, 100 * size, 0.95)
        for title, keys in (("A hit", [key % size for key in HITS]), ("A Zipf mix", mix)):
            timings = race({n: one_argument(d(), keys) for n, d in decorators.items()}, CALLS)
            report(f"{title}, k = {size:,}", timings, ("functools", "cachebox"))


def capturing() -> None:
    with tempfile.TemporaryDirectory() as folder:
        decorators = {
            "plain": cachekit.cached(SIZE),
            "captured": cachekit.cached(SIZE, capture=f"{folder}/file"),
        }
        report(
            "A hit, while captured",
            race({n: one_argument(d, HITS) for n, d in decorators.items()}, CALLS, 5),
            (),
        )
        gc.collect()  # The capture ends with its cache.


def main() -> bool:
    header(f"Calls, k = {SIZE:,}")
    hit = compare("A hit, one integer", one_argument, HITS)
    if not cachekit.COMPILED:
        met = [verdict(f"hit, {n} / cachetools", ratio(hit, n, "cachetools"), 2.5) for n in OURS]
        return all(met)

    keys = zipf(CALLS, 1_000_000, 0.95)
    probe = functools.lru_cache(SIZE)(abs)
    list(map(probe, keys))
    cold = probe.cache_info().misses
    list(map(probe, keys))
    share = (probe.cache_info().misses - cold) / CALLS
    mix = compare(f"A Zipf mix, {share:.0%} misses under LRU", one_argument, keys)
    compare("A hit, one string", one_argument, [f"sku-{key}" for key in HITS])
    compare("A hit, two arguments", two_arguments, HITS)
    compare("A hit, with a keyword", keyword, HITS)
    compare("A hit, of a method", method, HITS)
    compare("A hit, 8 threads", eight_threads, HITS, threads=8)
    compare("The Zipf mix, 8 threads", eight_threads, keys, threads=8)
    coroutines()
    what_ifs()
    capturing()
    by_policy = policies()

    print()
    targets = (
        ("hit", hit, "cachebox", 0.7),
        ("hit", hit, "functools", 3),
        ("mix", mix, "cachebox", 0.7),
    )
    met = [
        verdict(f"{what}, {name} / {peer}", ratio(timings, name, peer), limit)
        for what, timings, peer, limit in targets
        for name in OURS
    ]
    return all(met + by_policy)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
