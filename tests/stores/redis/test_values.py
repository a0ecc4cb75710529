"""Names, keys and values on their way through Redis, and options that are refused."""

import dataclasses
import functools
import json
import os
import pickle
import time

import pytest

import cachekit
from cachekit._encoding import canonical

import reference
from counting import numbered
from environment import run_python
from scraping import metrics
from servers import key

URL = "redis://127.0.0.1:1"  # For what is refused before any connection.
SECRET = "sixteen or more letters"


class Plain:
    def method(self):
        pass

    def __eq__(self, other):
        return type(other) is Plain


class Bomb:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize(
    "damage",
    [
        lambda record, other: record[:-1] + b"7",
        lambda record, other: record[:-3],
        lambda record, other: b"junk",
        lambda record, other: b"",
        lambda record, other: other,
    ],
)
def test_a_damaged_value_is_a_miss_and_is_replaced(server, name, damage):
    f = cachekit.cached(store=server.url, name=name)(lambda x: x * 11)
    f(1), f(2)
    one, two = (canonical.digest(x) for x in (1, 2))
    records = server("HMGET", key(name, "values"), one, two)
    server("HSET", key(name, "values"), one, damage(*records))
    assert [f(1), f(1)] == [11, 11]
    assert f.cache_info()[:2] == (1, 3)
    assert f.cache_locality().faults == 2


@pytest.mark.parametrize("value", [Plain(), "x" * 101])
def test_an_unstorable_result_is_returned_counted_and_warned_of_once(server, name, warnings, value):
    f = cachekit.cached(store=server.url, name=name, max_value_bytes=100, lease=1_000)(
        lambda: value
    )
    assert f() is f() is value
    assert f.cache_info() == (0, 2, 1024, 0)
    assert metrics(name)["store_errors_total", "unstorable"] == 2
    (warning,) = warnings()
    assert "Plain" in warning or "max_value_bytes" in warning


def test_a_mapping_refuses_what_it_cannot_store_and_drops_what_it_cannot_read(server, name):
    cache = cachekit.Cache(5, store=server.url, name=name)
    cache.update(a=1, b=2)
    with pytest.raises(ValueError, match="Plain"):
        cache["a"] = Plain()
    assert pickle.loads(pickle.dumps(cache))["a"] == 1
    for damaged in "ab":
        server("HSET", key(name, "values"), canonical.digest(damaged), "1 0:junk")
    assert (cache.get("a"), cache.setdefault("b", 3), dict(cache)) == (None, 3, {"b": 3})
    assert len(cache) == 1


def test_a_mapping_lists_many_keys_of_many_types(server, name):
    cache = cachekit.Cache(None, store=server.url, name=name, shards=2)
    items = {key: [key] for n in range(300) for key in (n, (n, "x"))}
    cache.update(items)
    assert dict(cache.items()) == items
    f = cachekit.cached(cache)(lambda x, y: x + y)
    assert f(1, y=2) == f(1, y=2) == 3
    assert len(list(cache)) == 601


def test_pickle_is_signed(server, name, tmp_path):
    def make(value, **options):
        return cachekit.cached(store=server.url, name=name, **options)(lambda: value)

    assert make(Plain(), codec="pickle", secret=SECRET)() == Plain()
    assert make("ours", codec="pickle", secret=SECRET)() == Plain()
    for intruder in ({"codec": "pickle", "secret": SECRET[::-1]}, {"codec": pickle}):
        make(Bomb(tmp_path / "ran"), **intruder)()
        assert make("ours", codec="pickle", secret=SECRET)() == "ours"
    assert not (tmp_path / "ran").exists()


def test_the_user_s_own_codec(server, name):
    f = cachekit.cached(store=server.url, name=name, codec=json)(lambda x: (x,))
    assert [f(1), f(1)] == [(1,), [1]]
    assert f({1}) == ({1},)
    assert metrics(name)["store_errors_total", "unstorable"] == 1


def test_an_argument_with_no_encoding_is_refused_by_name(server, name):
    @dataclasses.dataclass
    class Shop:
        city: str

        @cachekit.cached(store=server.url, name=name)
        def price(self, skus, db=Plain()):  # noqa: B008
            return self.city, skus

    assert [Shop(city).price(["tea"]) for city in "ab"] == [("a", ["tea"]), ("b", ["tea"])]
    assert Shop("a").price.cache_invalidate(["tea"])
    with pytest.raises(TypeError, match=r"'db'.*Plain.*ignore='db'"):
        Shop("a").price([], Plain())


def test_scripts_of_different_names_do_not_share(server, tmp_path):
    for script in ("one", "two"):
        (tmp_path / f"{script}.py").write_text(
            f"import cachekit\n@cachekit.cached(store={server.url!r})\n"
            f"def f(): return {script!r}\nprint(f())"
        )
        assert run_python(tmp_path / f"{script}.py") == f"{script}\n"


def test_any_name_stays_in_its_own_keys(server):
    names = ["a", "a}b", "{a}", "a/0/2/0", "a%2F", "a*", "é\n\"'"]
    functions = [numbered(cachekit.cached(store=server.url, name=name)) for name in names]
    assert [f(1) + f.cache_info().hits for f in functions] == [1] * len(names)


@pytest.mark.parametrize("func", [lambda: 0, functools.partial(len), Plain().method])
def test_a_function_with_no_name_of_its_own_needs_one(func):
    with pytest.raises(ValueError, match="name="):
        cachekit.cached(store=URL)(func)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": reference.MostRecent}, "MostRecent.*Python.*'lru'"),
        ({"clock": time.time}, "clock"),
        ({"store": 6379}, "store"),
        ({"store": "localhost:6379"}, "redis://"),
        ({"store": f"{URL}/zero"}, "database"),
        ({"store": f"{URL}?sll=1"}, "'sll'"),
        ({"store": f"{URL}?ssl_ca_certs=x"}, "'ssl_ca_certs'"),
        ({"store": "redis+sentinel://127.0.0.1:1"}, "service"),
        ({"codec": "pickle"}, "secret"),
        ({"codec": "json"}, "codec"),
        ({"secret": "short"}, "secret"),
        ({"shards": 11}, "shards"),
        ({"shards": 0}, "shards"),
        ({"prefix": "a{b}"}, "prefix"),
        ({"on_error": "ignore"}, "on_error"),
        ({"lease": None}, "lease"),
        ({"socket_timeout": 0}, "timeout"),
        ({"log_length": 5}, "log_length"),
        ({"name": "n" * 501}, "name"),
        ({"shard": 2}, "unknown option 'shard'.*shards"),
    ],
)
@pytest.mark.parametrize("make", [cachekit.cached, cachekit.Cache])
def test_bad_options_fail_at_once(make, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(10, **{"store": URL, "name": "n"} | options)


def test_what_cannot_be_shared_is_refused():
    with pytest.raises(ValueError, match="name="):
        cachekit.Cache(5, store=URL)
    with pytest.raises(TypeError, match="cached_method"):
        cachekit.cached_method(store=URL)(Plain.method)


def test_redis_py_is_imported_only_when_it_is_used():
    assert run_python("import sys, cachekit._cli; print('redis' in sys.modules)") == "False\n"
