"""The Redis store beside a bare GET and its peers, on a loopback server of its own."""

import asyncio
import itertools
import json
import logging
import socket
import statistics
import sys
import time
from pathlib import Path

import cashews
import redis
import redis.asyncio
from dogpile.cache import make_region
from harness import header, race, ratio, report, verdict, zipf
from redis_func_cache import LruPolicy, RedisFuncCache

import cachekit
from cachekit._encoding.canonical import digest
from cachekit._monitoring.fleet import FleetCache
from cachekit._stores.redis import scripts
from cachekit._stores.redis.layout import Home
from cachekit._stores.redis.link import link_to
from cachekit._stores.redis.shard import COMMON

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from servers import Server

SIZE, CALLS = 10_000, 1_000
BARE = "GET and decode"


def product(key):
    return {"id": key, "name": "Green tea, 100 g", "price": 4.5, "tags": ["tea", "loose"]}


def looped(func, keys):
    batches = itertools.cycle([keys[at : at + CALLS] for at in range(0, len(keys), CALLS)])

    def run():
        for key in next(batches):
            func(key)

    return run


def awaited(loop, func, keys):
    async def run():
        for key in keys:
            await func(key)

    return lambda: loop.run_until_complete(run())


def server_cpu(server, run, rounds=10):
    """Return the server's microseconds a call, in user and system time."""

    def used():
        info = server.client.info("cpu")
        return info["used_cpu_user"] + info["used_cpu_sys"]

    before = used()
    for _ in range(rounds):
        run()
    return (used() - before) / rounds / CALLS * 1e6


def hits(server):
    client, keys = redis.Redis.from_url(server.url), list(range(CALLS))
    client.mset({f"bare:{key}": json.dumps(product(key)) for key in keys})
    region = make_region().configure("dogpile.cache.redis", arguments={"url": server.url})
    peer = RedisFuncCache("peer", LruPolicy(), client=client, maxsize=SIZE)
    contenders = {
        BARE: lambda key: json.loads(client.get(f"bare:{key}")),
        "cachekit": cachekit.cached(SIZE, store=server.url, on_error="raise")(product),
        "redis-func-cache": peer(product),
        "dogpile.cache": region.cache_on_arguments()(product),
    }
    runs = {name: looped(func, keys) for name, func in contenders.items()}
    timings = race(runs, CALLS)
    report("A hit", timings, [BARE, "redis-func-cache"])
    for name, run in runs.items():
        print(f"{name:32}{server_cpu(server, run):10.1f} µs of the server's CPU a call")
    return [
        verdict("a hit ÷ a bare GET and decode", ratio(timings, "cachekit", BARE), 1.35),
        verdict("a hit ÷ redis-func-cache", ratio(timings, "cachekit", "redis-func-cache"), 1),
    ]


def async_hits(server):
    async def compute(key):
        return product(key)

    async def bare(key):
        return json.loads(await client.get(f"bare:{key}"))

    client, peer = redis.asyncio.Redis.from_url(server.url), cashews.Cache()
    peer.setup(server.url)
    contenders = {
        BARE: bare,
        "cachekit": cachekit.cached(SIZE, store=server.url, name="a", on_error="raise")(compute),
        "cashews": peer(ttl="1h")(compute),
    }
    with asyncio.Runner() as runner:
        runs = {n: awaited(runner.get_loop(), f, range(CALLS)) for n, f in contenders.items()}
        report("A hit of an async def", race(runs, CALLS), [BARE])
        print(f"{'cashews':32}{server_cpu(server, runs['cashews']):10.1f} µs of the server's CPU")
        runner.run(client.aclose())
        runner.run(peer.close())


def flood(server, shard, script, rows):
    """Run a script as fast as the server can, pipelined. Return the seconds that it took."""
    payloads = [
        b"*%d\r\n%b%b%b"
        % (2 + COMMON + len(row), script.by_name, shard._common, scripts.bulk(*row))
        for row in rows
    ]
    started = time.perf_counter()
    with socket.create_connection(("127.0.0.1", server.port)) as line:
        for at in range(0, len(payloads), 2_000):
            line.sendall(b"".join(payloads[at : at + 2_000]) + b"PING\r\n")
            replies = b""
            while not replies.endswith(b"+PONG\r\n"):
                replies += line.recv(1 << 20)
            assert not replies.startswith(b"-"), replies[:200]
    return time.perf_counter() - started


def filled(server, size):
    """Return a full cache. Its entries go in by the scripts that a call runs, but pipelined."""
    f = cachekit.cached(size, store=server.url, name=f"k{size}", on_error="raise")(product)
    f(0), f(0)
    store, token = f._store, b"t" * 16
    for start in range(1, size, 50_000):
        keys = {key: digest(key) for key in range(start, min(start + 50_000, size))}
        flood(
            server, store.shards[0], scripts.LOOKUP, [(d, token, b"", b"") for d in keys.values()]
        )
        rows = [
            (d, token, store.envelope.pack(d, product(k)), token, b"0") for k, d in keys.items()
        ]
        flood(server, store.shards[0], scripts.STORE, rows)
    assert f.cache_info().currsize == size
    return f


def usage(server, name, *parts):
    keys = [f"cachekit:v1:{{{name}}}:{part}" for part in parts]
    return sum(server.client.memory_usage(key, samples=0) or 0 for key in keys)


def scaling(server):
    caches = {f"k = {size:,}": filled(server, size) for size in (1_000, 1_000_000)}
    small, large = caches
    value = len(json.dumps(product(500_000), separators=(",", ":")))
    entry = usage(server, "k1000000", "values", "order") / 1e6
    events = server("XLEN", "cachekit:v1:{k1000000}:log") * 250
    print(f"\nAn entry: {entry:.0f} bytes, of which {value} are its JSON.")
    print(f"The log: {usage(server, 'k1000000', 'log') / events:.1f} bytes an event.")
    met = []
    for title, keys in {
        "a hit": lambda size: [key * 7_919 % size for key in range(30 * CALLS)],
        "a miss": lambda size: range(-1, -40 * CALLS, -1),
    }.items():
        runs = {name: looped(f, keys(f.cache_info().maxsize)) for name, f in caches.items()}
        timings = race(runs, CALLS)
        report(f"By size, {title}", timings, [small])
        print(f"{large:32}{server_cpu(server, runs[large]):10.1f} µs of the server's CPU a call")
        met.append(verdict(f"{title}, {large} ÷ {small}", ratio(timings, large, small), 1.3))
    started = time.perf_counter()
    caches[large].cache_clear()
    print(f"Clearing a million entries: {(time.perf_counter() - started) * 1e3:.1f} ms.")
    return met


def reading(server):
    f = filled(server, SIZE)
    rows = [(digest(key), b"t" * 16, b"", b"") for key in zipf(200_000, SIZE, 0.9)]
    view = FleetCache(link_to(server.url, None), Home("cachekit", f"k{SIZE}", 1, 0))
    view.poll()
    written, read = [], []
    for _ in range(5):
        written.append(flood(server, f._store.shards[0], scripts.LOOKUP, rows))
        before, started = view.counters.hits, time.perf_counter()
        view.poll()
        read.append(time.perf_counter() - started)
        assert (view.counters.hits - before, view.counters.gaps) == (len(rows), 0)
    for what, times in (("Redis logs", written), ("serve reads", read)):
        print(f"{what} {len(rows) / statistics.median(times):,.0f} requests a second.")
    share = statistics.median(r / w for r, w in zip(read, written, strict=True))
    return [verdict("time to read the log ÷ time to write it", share, 1 / 5)]


def open_breaker(server):
    logging.getLogger("cachekit").setLevel(logging.ERROR)
    f = cachekit.cached(SIZE, store=server.url, name="hung")(product)
    f(0)
    with server.hung():
        for key in range(3):
            f(key)
        times, end = [], time.monotonic() + 3
        while time.monotonic() < end:
            started = time.perf_counter()
            f(1)
            times.append((time.perf_counter() - started) * 1e3)
            time.sleep(0.001)
    print(f"\nWith the breaker open, a call takes {statistics.median(times) * 1e3:.0f} µs.")
    return [verdict("the 99th percentile, in ms", statistics.quantiles(times, n=100)[-1], 1)]


def main():
    header("The Redis store")
    with Server() as server:
        print(f"Server {server.client.info()['redis_version']}, redis-py {redis.__version__}")
        met = hits(server)
        async_hits(server)
        met += scaling(server) + reading(server) + open_breaker(server)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
