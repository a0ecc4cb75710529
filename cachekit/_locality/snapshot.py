"""Snapshots: all that users and exporters see of an estimator."""

from dataclasses import dataclass

from cachekit._locality import formulas
from cachekit._locality.window import Totals


@dataclass(frozen=True, kw_only=True, slots=True)
class CurvePoint:
    """What a cache of one policy and size would have done over the window."""

    policy: str
    size: int
    faults: int
    fault_rate: float
    shortest_window: int | None
    alpha: float | None


@dataclass(frozen=True, kw_only=True, slots=True)
class Locality:
    """A cache's figures over its latest requests. One that is undefined is None."""

    policy: str
    size: int | None
    requests: int = 0
    faults: int = 0
    fault_rate: float | None = None
    shortest_window: int | None = None
    alpha: float | None = None
    bound: float | None = None
    curve: tuple[CurvePoint, ...] = ()


def summarise(
    totals: Totals, sizes: tuple[int, ...], size: int | None, policy: str, guarantee: str | None
) -> Locality:
    """Turn a window's totals, whose tiers end at `sizes`, into the snapshot of a cache."""
    requests = sum(totals.by_tier)
    if not requests:
        return Locality(policy=policy, size=size)
    curve = {}
    for tier, depth in enumerate(sizes if size else ()):
        faults = sum(totals.by_tier[tier + 1 :])
        shortest = totals.shortest[tier]
        curve[depth] = CurvePoint(
            policy="lru",
            size=depth,
            faults=faults,
            fault_rate=faults / requests,
            shortest_window=shortest,
            alpha=float(formulas.rate("lru", depth, shortest)) if depth >= 2 else None,
        )
    shortest = alpha = bound = None
    if size:
        shortest, alpha = curve[size].shortest_window, curve[size].alpha
        if guarantee and size >= 2:
            bound = formulas.bound(guarantee, size, shortest, requests)
    return Locality(
        policy=policy,
        size=size,
        requests=requests,
        faults=totals.faults,
        fault_rate=totals.faults / requests,
        shortest_window=shortest,
        alpha=alpha,
        bound=bound,
        curve=tuple(curve.values()),
    )
