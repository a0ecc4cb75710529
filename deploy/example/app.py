"""A small shop with one cache in each worker, and one on Redis that they all share."""

import hashlib
import os
import time

import flask
import prometheus_client
from prometheus_client.multiprocess import MultiProcessCollector

import cachekit

app = flask.Flask(__name__)


@cachekit.cached(maxsize=100, name="shop.description", what_if=True)
def description(sku: int) -> str:
    """Cheap enough for each worker to make its own."""
    code = hashlib.pbkdf2_hmac("sha256", b"%d" % sku, b"shop", 1_000).hex()[:8]
    return f"Tea number {sku}, blend {code}"


@cachekit.cached(maxsize=200, ttl=300, store=os.environ["REDIS_URL"], name="shop.price")
def price(sku: int) -> int:
    """The sleep stands for a query to a database."""
    time.sleep(0.002)
    return 300 + sku * 37 % 900


@app.get("/products/<int:sku>")
def product(sku: int) -> dict[str, object]:
    return {"description": description(sku), "cents": price(sku), "worker": os.getpid()}


@app.get("/metrics")
def metrics() -> flask.Response:
    """This is prometheus-client's own recipe for multiprocess mode, with nothing added."""
    registry = prometheus_client.CollectorRegistry()
    MultiProcessCollector(registry)
    body = prometheus_client.generate_latest(registry)
    return flask.Response(body, content_type="text/plain; version=0.0.4; charset=utf-8")


@app.get("/healthz")
def health() -> str:
    return "ok\n"
