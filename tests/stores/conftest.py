import uuid

import fakeredis
import pytest

import cachekit


@pytest.fixture(params=["memory", "fakeredis", "redis", "valkey"])
def store(request):
    if request.param == "memory":
        return None
    if request.param == "fakeredis":
        return fakeredis.FakeRedis()
    return request.getfixturevalue(f"shared_{request.param}").url


def on(store, make):
    return lambda *args, **options: make(*args, store=store, name=uuid.uuid4().hex, **options)


@pytest.fixture
def cached(store):
    """`cachekit.cached`, on each kind of store."""
    return on(store, cachekit.cached)


@pytest.fixture
def new_cache(store):
    """`cachekit.Cache`, on each kind of store."""
    return on(store, cachekit.Cache)
