"""Export the figures of every cache on a Redis, for all the processes that use it."""

import argparse
import logging
import time
from contextlib import ExitStack
from http import HTTPStatus

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector

from cachekit._cli import common
from cachekit._monitoring import server
from cachekit._monitoring.prometheus import Collector
from cachekit._monitoring.snapshot import snapshot


def configure(parser: common.Parser) -> None:
    common.add_redis(parser)
    add = parser.add_setting
    add("--host", default="127.0.0.1", help="the address to listen on (%(default)s)")
    add(
        "--port",
        type=common.port,
        default=common.DEFAULT_PORT,
        metavar="P",
        help="the port to listen on, or 0 for any (%(default)s)",
    )
    add(
        "--max-caches",
        type=common.count,
        default=1_000,
        metavar="N",
        help="the most caches to export (%(default)s)",
    )


def run(options: argparse.Namespace) -> None:
    from cachekit._monitoring.fleet import Fleet

    fleet = Fleet(common.link(options), options.prefix, options.max_caches)
    registry = CollectorRegistry()
    registry.register(Collector(fleet.groups))
    ProcessCollector(registry=registry)
    Gauge(
        "cachekit_service_up",
        "1 while the service can read all that it follows.",
        registry=registry,
    ).set_function(lambda: fleet.trouble is None)
    Gauge(
        "cachekit_service_caches_left_out", "Caches past --max-caches.", registry=registry
    ).set_function(lambda: fleet.left_out)

    def health() -> server.Response:
        if trouble := fleet.trouble:
            return server.Response(f"{trouble}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
        return server.Response(b"ok\n")

    routes = {
        "/metrics": lambda: server.metrics(registry),
        "/snapshot.json": lambda: snapshot(fleet.groups(), fleet.trouble),
        "/healthz": health,
        "/livez": lambda: server.Response(b"ok\n"),
    }
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("cachekit").setLevel(logging.INFO)
    with ExitStack() as stack:
        stop = stack.enter_context(common.stop_signals())
        http = common.listen(options.host, options.port, routes)
        stack.enter_context(fleet)
        fleet.wait_for_first_look(1)
        stack.enter_context(http)
        print(f"Following Redis at {fleet.link.address}. Metrics: {http.url}/metrics", flush=True)
        while not stop:
            time.sleep(0.05)
