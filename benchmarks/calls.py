"""The cost of a call beside other caches, with the estimator and the metrics on."""

import asyncio
import functools
import random
import sys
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
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
