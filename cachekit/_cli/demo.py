"""Run an LRU and a FIFO cache side by side, and watch their fault rate, alpha and bound."""

import argparse
import time
from collections.abc import Hashable
from functools import partial

from prometheus_client import REGISTRY

import cachekit
from cachekit._cli import common, table, traffic
from cachekit._logs.keys import read_keys
from cachekit._monitoring import server

POLICIES = ["lru", "fifo"]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seconds", type=common.seconds, default=20, metavar="N", help="how long to run (20)")
    add("--size", type=common.size, default=1_000, metavar="K", help="entries a cache (1000)")
    add(
        "--port",
        type=common.port,
        default=common.DEFAULT_PORT,
        metavar="P",
        help="serve /metrics on this port of 127.0.0.1, or with 0 on any (%(default)s)",
    )
    add("--log", metavar="FILE", help="take the requests from a file: a key a line, plain or gzip")


def _look_up(key: Hashable) -> str:
    return f"the value of {key}"


def run(options: argparse.Namespace) -> None:
    if options.log is None:
        requests = traffic.generated(options.size)
    else:
        requests = traffic.logged(read_keys(options.log))
    caches = {
        policy: cachekit.cached(options.size, policy, name=f"demo.{policy}")(_look_up)
        for policy in POLICIES
    }
    routes = {"/metrics": partial(server.metrics, REGISTRY)}
    with common.listen("127.0.0.1", options.port, routes) as http, common.stop_signals() as stop:
        build = "compiled" if cachekit.COMPILED else "interpreted"
        table.say(
            f"Two caches of {options.size:,} entries ({build}). Metrics: {http.url}/metrics\n"
        )
        table.heading(POLICIES)
        started, sent, rows = time.monotonic(), 0, 0
        interval = min(1.0, options.seconds / 10)

        def show() -> None:
            windows = {policy: cache.cache_locality() for policy, cache in caches.items()}
            table.row(time.monotonic() - started, requests.phase(max(sent - 1, 0)), sent, windows)

        for batch in requests.paced(options.seconds):
            if stop:
                break
            for cache in caches.values():
                for key in batch:
                    cache(key)
            sent += len(batch)
            due = int((time.monotonic() - started) / interval)
            if due > rows and requests.length - sent > requests.length / 100:
                rows = due
                show()
        show()
    if sent < requests.length:
        table.say(f"\nStopped after {sent:,} of {requests.length:,} requests.")
    # Nothing expires or is invalidated here, so every miss is a fault.
    faults = {policy: cache.cache_info().misses for policy, cache in caches.items()}
    table.summary(sent, faults, caches["lru"].cache_locality())
