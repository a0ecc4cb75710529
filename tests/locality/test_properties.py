"""The estimator against brute force, alone and inside a live cache."""

import random
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cachekit
from cachekit.policies import FIFO, LRU

import reference
from environment import Clock, eager_switching, in_threads

sizes = st.integers(1, 9)
windows = st.none() | st.integers(1, 60)
policies = st.sampled_from(["lru", "fifo"])
keys = st.integers(-2, 5) | st.integers(-2, 40)  # -1 and -2 have one hash.


@given(st.lists(keys, max_size=200) | st.lists(keys, min_size=80, max_size=200), sizes, windows)
def test_the_estimator_alone(requests, size, window):
    estimator = cachekit.Estimator(size, window=window)
    estimator.update(requests)
    faults = [key not in reference.recent(requests, t, size) for t, key in enumerate(requests)]
    reference.check(estimator.locality(), requests, faults, size, window)


steps = st.tuples(st.sampled_from(["call"] * 12 + ["nest", "drop", "tick"] * 2 + ["fail"]), keys)
scripts = st.lists(steps | st.sampled_from([("call", 0)] * 20 + [("clear", 0)]), min_size=60)


@given(scripts, sizes, policies, windows, st.none() | st.integers(1, 8))
def test_a_cache_with_ttls_invalidation_errors_and_recursion(script, size, policy, window, ttl):
    clock = Clock()
    model = reference.Model(size, policy, ttl, clock)
    pending = iter(script)
    computing = {}  # Each key's outermost call, unless it has been invalidated.

    @cachekit.cached(size, policy, ttl, window=window, clock=clock, ignore="action")
    def f(key, action):
        assert key not in model.held()
        if action == "fail":
            raise OSError
        if action == "nest":
            for _, step in zip(range(4), pending, strict=False):
                play(*step)
        return key

    def call(action, key):
        hit, misses, token = model.look_up(key), f.cache_info().misses, object()
        if hit:
            assert (f(key, "fail"), f.cache_info().misses) == (key, misses)
            return
        computing.setdefault(key, token)
        if action == "fail":
            with pytest.raises(OSError):
                f(key, action)
        else:
            assert f(key, action) == key
        if computing.get(key) is token:
            del computing[key]
            if action != "fail":
                model.load(key)

    def play(action, key):
        if action == "tick":
            clock.now += 1
        elif action == "drop":
            assert f.cache_invalidate(key, None) == (key in model.held())
            model.remove(key)
            computing.pop(key, None)
        elif action == "clear":
            f.cache_clear()
            computing.clear()
            for held in model.held():
                model.remove(held)
        else:
            call(action, key)

    for step in pending:
        play(*step)
    assert f.cache_info().currsize == len(model.held())
    reference.check(f.cache_locality(), model.keys, model.faults, size, window)


@pytest.mark.parametrize("base", [LRU, FIFO])
@pytest.mark.parametrize("seed", range(3))
def test_threads_make_one_sequence(base, seed):
    """The policy is called under the lock, so it can write down the order of requests."""
    order, faults, local = [], [], threading.local()

    class Witness(base):
        name, guarantee = base.name, base.guarantee

        def insert(self, slot):
            order.append(local.key)
            faults.append(True)
            super().insert(slot)

        def touch(self, slot):
            order.append(local.key)
            faults.append(False)
            super().touch(slot)

    @cachekit.cached(6, Witness, window=None)
    def f(key):
        if key > 20:
            request(key // 2)
            local.key = key
        return key

    def request(key):
        local.key = key
        assert f(key) == key

    def work(thread):
        rng = random.Random(seed * 10 + thread)
        for _ in range(200):
            request(int(40 * rng.random() ** 4))

    with eager_switching():
        in_threads(4, work)
    assert len(order) > 600
    reference.check(f.cache_locality(), order, faults, 6, None)


@pytest.mark.parametrize("policy", ["lru", "fifo"])
def test_the_bound_holds_at_every_moment_under_threads_ttls_and_invalidation(policy):
    clock, bounds = Clock(), []
    f = cachekit.cached(4, policy, ttl=40, clock=clock, window=200)(lambda key: key)

    def work(thread):
        rng = random.Random(thread)
        for _ in range(1_500):
            clock.now += 1
            key = int(clock.now // 30) + rng.randrange(3)
            f.cache_invalidate(key + 1) if rng.random() < 0.1 else f(key)
            if (seen := f.cache_locality()).requests:
                assert seen.fault_rate <= seen.bound
                bounds.append(seen.bound)

    with eager_switching():
        in_threads(4, work)
    assert min(bounds) < 0.3


def test_a_bad_policy_that_claims_the_guarantee_shows_above_the_bound():
    requests = [start + n % 2 for start in range(0, 200, 2) for n in range(50)]
    rates = {}
    for policy in ("lru", reference.MostRecent):
        f = cachekit.cached(4, policy)(lambda key: key)
        for key in requests:
            f(key)
        rates[policy] = f.cache_locality()
    good, bad = rates.values()
    assert good.bound == bad.bound
    assert good.fault_rate <= good.bound < 0.1 < 0.9 < bad.fault_rate
