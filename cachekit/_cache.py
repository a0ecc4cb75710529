"""The cache as a mapping."""

import sys
import time
from collections.abc import Callable, ItemsView, Iterator, MutableMapping, ValuesView
from datetime import timedelta
from types import EllipsisType
from typing import Any, TypeVar, overload

from cachekit import _options
from cachekit._locality.snapshot import Locality
from cachekit._monitoring import groups
from cachekit._stores.flight import MISSING
from cachekit._stores.memory import MemoryStore

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")


class Cache(MutableMapping[K, V]):
    """A thread-safe mapping of at most `maxsize` entries, with the options of `cached`.

    `cache[key]` and `get` are hits or misses, and storing an absent key loads it. Looking at the
    cache with `in`, iteration or `items` changes nothing.
    """

    def __init__(
        self,
        maxsize: int | None,
        policy: str | type = "lru",
        ttl: float | timedelta | None = None,
        store: None = None,
        name: str | None = None,
        *,
        window: int | EllipsisType | None = ...,
        clock: Callable[[], float] = time.monotonic,
        estimator: bool = True,
    ) -> None:
        if store is not None:
            raise ValueError("store must be None, for the in-process store")
        self._open(
            _options.settings(
                maxsize,
                policy,
                ttl,
                name=_place_of_call() if name is None else name,
                window_length=window,
                clock=clock,
                estimator=estimator,
            )
        )

    def _open(self, settings: _options.Settings) -> None:
        assert settings.name is not None
        self._store = MemoryStore(settings)
        self._group = groups.join(settings.name, self._store)

    @property
    def maxsize(self) -> int | None:
        return self._store.settings.size

    @property
    def currsize(self) -> int:
        return len(self)

    @property
    def name(self) -> str:
        """The `cache` label of its metrics."""
        return self._group.name

    def locality(self) -> Locality:
        """Return a snapshot of the current window."""
        return self._store.locality()

    def __getitem__(self, key: K) -> V:
        value: V = self._store.read(key, hash(key))
        return self.__missing__(key) if value is MISSING else value

    def __missing__(self, key: K) -> V:
        raise KeyError(key)

    @overload
    def get(self, key: K, /) -> V | None: ...
    @overload
    def get(self, key: K, /, default: V | T) -> V | T: ...
    def get(self, key: K, default: Any = None) -> Any:
        value = self._store.read(key, hash(key))
        return default if value is MISSING else value

    def __setitem__(self, key: K, value: V) -> None:
        self._store.write(key, hash(key), value, True)

    def setdefault(self, key: K, default: Any = None) -> Any:
        """Store `default` unless the key is held, in one step. It is a write, not a lookup."""
        return self._store.write(key, hash(key), default, False)

    def __delitem__(self, key: K) -> None:
        self.pop(key)

    @overload
    def pop(self, key: K, /) -> V: ...
    @overload
    def pop(self, key: K, /, default: V | T) -> V | T: ...
    def pop(self, key: K, default: Any = MISSING) -> Any:
        value = self._store.delete(key, hash(key))
        if value is MISSING and default is MISSING:
            raise KeyError(key)
        return default if value is MISSING else value

    def popitem(self) -> tuple[K, V]:
        """Remove and return the item that the policy would evict next."""
        item: tuple[K, V] = self._store.pop_victim()
        if item is MISSING:
            raise KeyError("the cache is empty")
        return item

    def clear(self) -> None:
        self._store.clear()

    def __contains__(self, key: object) -> bool:
        return self._store.peek(key, hash(key)) is not MISSING

    def __len__(self) -> int:
        return self._store.count()

    def __iter__(self) -> Iterator[K]:
        return (key for key, _ in self._store.items())

    def items(self) -> ItemsView[K, V]:
        return _Items(self)

    def values(self) -> ValuesView[V]:
        return _Values(self)

    def __repr__(self) -> str:
        policy = self._store.settings.policy.name
        return f"<{type(self).__name__} {self.name!r}: {policy}, {len(self)} of {self.maxsize}>"

    def __getstate__(self) -> tuple[Any, ...]:
        """A copy has the same items, with new TTLs and no history."""
        own = {
            name: value for name, value in vars(self).items() if name not in ("_store", "_group")
        }
        return self._store.settings, self._store.items(), own

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        settings, items, own = state
        vars(self).update(own)
        self._open(settings)
        for key, value in items:
            self._store.write(key, hash(key), value, True)


class _Items(ItemsView[K, V]):
    """The inherited views would look each key up, and so count and reorder what they show."""

    _mapping: Cache[K, V]

    def __iter__(self) -> Iterator[tuple[K, V]]:
        return iter(self._mapping._store.items())

    def __contains__(self, item: Any) -> bool:
        key, value = item
        held = self._mapping._store.peek(key, hash(key))
        return held is not MISSING and (held is value or bool(held == value))


class _Values(ValuesView[V]):
    _mapping: Cache[Any, V]

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._mapping._store.items())

    def __contains__(self, value: object) -> bool:
        return value in list(self)


def _place_of_call() -> str:
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__") == "typing":  # Cache[K, V](...)
        frame = frame.f_back
    return f"{frame.f_globals.get('__name__')}:{frame.f_lineno}"
