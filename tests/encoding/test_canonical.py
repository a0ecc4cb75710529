import dataclasses
import enum
from collections import OrderedDict, defaultdict, namedtuple
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePosixPath
from uuid import UUID

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachekit._encoding.canonical import NoEncoding, digest, encode


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


@dataclasses.dataclass
class Point:
    x: int
    note: object = dataclasses.field(default=None, compare=False)


class Model(pydantic.BaseModel):
    x: int


Level = enum.IntEnum("Level", "ONE")
Word = enum.StrEnum("Word", "a")
Pair = namedtuple("Pair", "a b")
TOKYO = timezone(timedelta(hours=9))
GROUPS = [
    [1, 1.0, True, Decimal("1.00"), Fraction(1), 1 + 0j, Level.ONE],
    [0, -0.0, Decimal("-0E9")],
    [0.5, Decimal("0.50"), Fraction(1, 2)],
    [0.1],
    [Decimal("0.1"), Fraction(1, 10)],
    [2**200, 2.0**200, Decimal(2**200)],
    [10**40, Decimal("1e40")],
    [10**39, Decimal("1e39")],
    [10**5000],
    [Decimal("1e999999999")],
    [float("inf"), Decimal("inf")],
    ["a", Word.a],
    [b"a", bytearray(b"a")],
    ["\U0001f600"],
    ["\ud83d\ude00"],
    [(1, 2), Pair(1, 2)],
    [[1, 2]],
    [{1, 2}, frozenset([2, 1])],
    [{"a": 1, "b": 2}, {"b": 2, "a": 1.0}, defaultdict(int, a=1, b=2)],
    [OrderedDict(a=1, b=3)],
    [OrderedDict(b=3, a=1)],
    [datetime(2020, 1, 1, 9, tzinfo=TOKYO), datetime(2020, 1, 1, tzinfo=UTC)],
    [datetime(2020, 1, 1)],
    [date(2020, 1, 1)],
    [time(9, tzinfo=TOKYO), time(0, tzinfo=UTC)],
    [time(0)],
    [Colour.RED],
    [Colour.BLUE],
    [Point(1), Point(1.0, object())],
    [Model(x=1), Model(x="1")],
    [Model(x=2)],
    [PurePosixPath("a")],
    [int],
]


def test_keys_share_a_digest_only_within_a_group():
    digests = [{digest(key) for key in group} for group in GROUPS]
    assert [len(each) for each in digests] == [1] * len(GROUPS)
    assert len(set.union(*digests)) == len(GROUPS)


small = st.integers(-2, 2)
leaves = small | small.map(float) | small.map(str) | st.fractions(-1, 1, max_denominator=4)
keys = st.recursive(
    leaves | st.none(), lambda inner: st.tuples(inner, inner) | st.lists(inner), max_leaves=3
)


@given(st.lists(keys, max_size=12))
def test_digests_are_equal_just_when_keys_are(sample):
    assert all((a == b) == (digest(a) == digest(b)) for a in sample for b in sample)


def test_the_encoding_is_that_of_format_1():
    key = (None, -7, 0.25, "é", b"x", [{"k": {2, 1}}], date(2020, 1, 1), timedelta(1), UUID(int=65))
    assert encode(key, 0) == (
        b"t(Ni-7;n25e-2;s2:\xc3\xa9b1:xl(M(t(s1:kS(i1;i2;))))d737425;w86400000000;u%bA)" % bytes(15)
    )


def test_what_has_no_shared_identity_is_refused():
    class Caseless(str):
        def __eq__(self, other):
            return self.lower() == other.lower()

    @dataclasses.dataclass(eq=False)
    class Unique:
        x: int

    loop = []
    loop.append(loop)
    for key in (object(), len, [iter([])], Caseless("a"), Unique(1), loop):
        with pytest.raises(NoEncoding):
            digest(key)
