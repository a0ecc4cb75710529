"""Eviction policies: the interface, and the built-in ones."""

from cachekit.policies._arc import ARC
from cachekit.policies._base import Policy, PolicyError
from cachekit.policies._fifo import FIFO
from cachekit.policies._lru import LRU
from cachekit.policies._s3fifo import S3FIFO
from cachekit.policies._sieve import SIEVE

__all__ = ["ARC", "FIFO", "LRU", "S3FIFO", "SIEVE", "Policy", "PolicyError"]
