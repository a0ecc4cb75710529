"""Eviction policies: the interface, and the built-in ones."""

from cachekit.policies._base import Policy, PolicyError
from cachekit.policies._fifo import FIFO
from cachekit.policies._lru import LRU

__all__ = ["FIFO", "LRU", "Policy", "PolicyError"]
