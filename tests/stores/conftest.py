import pytest

import cachekit


@pytest.fixture
def cached():
    """`cachekit.cached`, on each kind of store."""
    return cachekit.cached


@pytest.fixture
def new_cache():
    """`cachekit.Cache`, on each kind of store."""
    return cachekit.Cache
