import dataclasses
import gc
import tracemalloc

import pytest

import cachekit


def test_a_snapshot_is_frozen_and_up_to_date():
    estimator = cachekit.Estimator(4, window=None)
    estimator.update([1, 0, 2, 0, 3, 0, 4, 0] * 1_000)
    seen = estimator.locality()
    assert (seen.requests, seen.faults, seen.shortest_window, seen.alpha) == (8000, 4001, 7, 0.6)
    assert seen.bound == 0.6005
    with pytest.raises(dataclasses.FrozenInstanceError):
        seen.alpha = 0
    estimator.record(0)
    assert estimator.locality().requests == 8001


def test_alpha_recovers_after_a_scan():
    estimator = cachekit.Estimator(10)
    estimator.update(range(100))
    assert estimator.locality().alpha == 1
    estimator.update([1, 2] * 700)
    assert (estimator.locality().alpha, estimator.locality().shortest_window) == (0, None)


@pytest.mark.parametrize(("size", "window"), [(10, 1_000), (100, 1_600)])
def test_the_default_window(size, window):
    estimator = cachekit.Estimator(size)
    estimator.update(range(3 * window))
    assert estimator.locality().requests == window


def test_outcomes_come_from_the_callers_cache():
    estimator = cachekit.Estimator(2, None)
    for hit in (False, False, True):
        estimator.record("a", hit)
    estimator.invalidate("a")
    estimator.record("a", False)
    seen = estimator.locality()
    assert (seen.requests, seen.faults, seen.alpha, seen.bound) == (4, 2, 0, None)
    with pytest.raises(TypeError, match="hit="):
        estimator.record("a")
    estimator.restart()
    assert estimator.locality().fault_rate is None


@dataclasses.dataclass(frozen=True)
class Point:
    x: int


@pytest.mark.parametrize(
    "pair",
    [
        (-1, -2),
        (0, ""),
        (0, 2**61 - 1),
        ("a", b"a"),
        (0.5, 2**60),
        ((1, -1), (1, -2)),
        (frozenset([-1]), frozenset([-2])),
        (Point(-1), Point(-2)),
    ],
    ids=repr,
)
def test_keys_with_one_hash_are_told_apart(pair):
    assert hash(pair[0]) == hash(pair[1])
    estimator = cachekit.Estimator(4)
    estimator.update(pair)
    assert estimator.locality().faults == 2


def test_equal_keys_are_one_key():
    estimator = cachekit.Estimator(4)
    estimator.update([1, 1.0, True, -1, -1.0, (1, -1), (1.0, -1.0)])
    assert estimator.locality().faults == 3


def test_a_new_object_at_an_old_address_is_a_new_key():
    class Session:
        pass

    estimator = cachekit.Estimator(4)
    for _ in range(100):
        estimator.record(Session())
    assert estimator.locality().faults == 100


def test_memory_follows_the_keys_seen_and_not_the_stream():
    def used(size, requests):
        tracemalloc.start()
        f = cachekit.cached(size)(abs)
        for key in range(1_000, 1_000 + requests):
            f(key)
        gc.collect()
        total = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return total

    assert used(10**7, 10) < 100_000
    assert used(200, 12_000) < 1.2 * used(200, 2_000)


@pytest.mark.parametrize("arguments", [{"size": 0}, {"size": "9"}, {"size": 2, "window": 0}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises((TypeError, ValueError), match=list(arguments)[-1]):
        cachekit.Estimator(**arguments)
