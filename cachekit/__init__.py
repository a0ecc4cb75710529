"""A cache that knows how well it is doing."""

from cachekit._cache import Cache
from cachekit._columns import COMPILED
from cachekit._decorators.cached import cached, cached_method
from cachekit._decorators.dropins import fifo_cache, lru_cache, ttl_cache
from cachekit._decorators.protocols import CachedFunction, CacheInfo
from cachekit._locality.advice import Advice
from cachekit._locality.estimator import Estimator
from cachekit._locality.snapshot import CurvePoint, Locality
from cachekit._monitoring.prometheus import disable_metrics, export_metrics
from cachekit._stores.redis.errors import StoreError
from cachekit.policies import Policy, PolicyError

__all__ = [
    "COMPILED",
    "Advice",
    "Cache",
    "CacheInfo",
    "CachedFunction",
    "CurvePoint",
    "Estimator",
    "Locality",
    "Policy",
    "PolicyError",
    "StoreError",
    "cached",
    "cached_method",
    "disable_metrics",
    "export_metrics",
    "fifo_cache",
    "lru_cache",
    "ttl_cache",
]
