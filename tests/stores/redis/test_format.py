"""What format 1 looks like on the server. Every later release must pass this unchanged."""

import dataclasses
import hashlib
import hmac
import json
import zlib
from datetime import date

import cachekit

from servers import key


@dataclasses.dataclass
class Item:
    sku: str


def digest(encoding):
    return hashlib.blake2b(encoding, digest_size=16).digest()


def lay_down(server, name, records):
    """Write a cache by hand, from docs/redis-format.md and with none of cachekit's code."""
    count = len(records)
    numbers = dict.fromkeys(
        [
            "sealed",
            "used",
            "claimed",
            "timed",
            "evictions",
            "micros",
            "repairs",
            "maxbytes",
            "hand",
        ],
        0,
    )
    numbers |= {"epoch": 5, "fence": 5, "size": 9, "window": 1000, "chunks": 400, "since": 0}
    numbers |= {"entries": count, "loads": count, "others": count}
    numbers["bytes"] = sum(16 + len(sealed) for sealed in records.values())
    fields = {"settings": "9 lru 0 1000 400", "policy": "lru", **numbers}
    server.client.hset(key(name, "meta"), mapping=fields)
    server("SET", key(name, "tail"), "cachekit log v1\n")
    for position, (field, sealed) in enumerate(records.items(), 1):
        server("HSET", key(name, "values"), field, b"1700000000000 0:" + sealed)
        server("ZADD", key(name, "order"), position, field)
        server("APPEND", key(name, "tail"), b"l" + field[:8] + bytes(7))


def checked(context, body):
    return zlib.crc32(context + body).to_bytes(4) + body


def test_a_function_s_entries(server):
    item = {"$": ["dataclass", f"{__name__}:Item", "sku", [{"sku": "tea"}, {}, None]]}
    tagged = [item, {"$": ["tuple", {"$": ["date", "2020-01-02"]}]}]
    bodies = {
        b"t(i1;i0;)": b'j{"a":[1]}',
        b"t(s1:ai0;)": b"stext",
        b"t(Ni2;)": b"b\xff",
        b"t(l(i1;)i0;)": b"t" + json.dumps(tagged).encode(),
    }
    records = {digest(k): checked(b"default 1 f" + digest(k), body) for k, body in bodies.items()}
    lay_down(server, "f", records)
    f = cachekit.cached(9, store=server.url, name="f")(lambda x, y=0: "computed")
    assert [f(1), f("a"), f(None, y=2)] == [{"a": [1]}, "text", b"\xff"]
    assert f([1]) == [Item("tea"), (date(2020, 1, 2),)]
    assert (f.cache_locality().requests, f.cache_locality().faults) == (8, 4)


def test_a_signed_pickle_with_keywords(server):
    field, body = digest(b"t(c13:cachekit:Marks1:ai1;)"), b"\x80\x05K\x07."
    seal = hmac.digest(b"s" * 16, b"pickle 1 f16:" + field + body, "sha256")
    lay_down(server, "f", {field: seal + body})
    decorator = cachekit.cached(9, store=server.url, name="f", codec="pickle", secret="s" * 16)
    assert decorator(lambda **options: "computed")(a=1) == 7


def test_a_mapping_s_entries(server):
    field = digest(b"s1:k")
    lay_down(server, "m", {field: checked(b"default 1 mitem" + field, b"\0\0\0\2skj5")})
    assert dict(cachekit.Cache(9, store=server.url, name="m")) == {"k": 5}


def test_the_names_of_shards(server):
    cachekit.Cache(9, store=server.url, name="a b", shards=2, prefix="p").clear()
    assert sorted(server("KEYS", "*:meta")) == [
        b"p:v1:{a%20b/0/2/2}:meta",
        b"p:v1:{a%20b/1/2/2}:meta",
    ]
