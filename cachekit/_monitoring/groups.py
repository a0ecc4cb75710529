"""The live caches, grouped by name.

Caches of one name are exported as one series. So a reloaded module, a closure that is decorated
on each call, or a cache on each of a million instances adds no series, and duplicates none.
"""

import logging
import threading
import weakref
from typing import TYPE_CHECKING

from cachekit import _forks
from cachekit._monitoring import workers
from cachekit._stores.counters import Counters
from cachekit._stores.reading import Readable, Reading

if TYPE_CHECKING:
    from cachekit._monitoring.workers.publisher import Publisher

_log = logging.getLogger("cachekit")


class Group:
    """The caches of one name. They keep it alive, and it keeps the counts of those that went."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._members: list[tuple[weakref.ref[Readable], Counters]] = []
        self._retired = Counters()
        self._sweep_at = 8

    def add(self, store: Readable) -> None:
        with _directory.lock:
            self._members.append((weakref.ref(store), store.counters))
            if len(self._members) >= self._sweep_at:
                self._sweep()

    def read(self) -> tuple[Counters, list[Reading]]:
        total = Counters()
        with _directory.lock:
            self._sweep()
            total.add(self._retired)
            members = self._members.copy()
        readings = []
        for reference, counters in members:
            if (store := reference()) is not None:
                try:
                    readings.append(store.reading())
                except Exception:  # A user's clock or policy must not fail the whole scrape.
                    _log.exception("cannot read the cache %r", self.name)
            total.add(counters)  # After the reading, which brings them up to date.
        return total, readings

    def counts(self) -> Counters:
        """Return the counters as they stand, which touches no cache."""
        total = Counters()
        with _directory.lock:
            for counters in (self._retired, *(counters for _, counters in self._members)):
                total.add(counters)
        return total

    def _sweep(self) -> None:
        members, self._members = self._members, []
        for reference, counters in members:
            if reference() is None:
                self._retired.add(counters)
            else:
                self._members.append((reference, counters))
        self._sweep_at = 2 * len(self._members) + 8


class _Directory:
    def __init__(self) -> None:
        self.groups: weakref.WeakValueDictionary[str, Group] = weakref.WeakValueDictionary()
        self.lock = threading.RLock()
        self.exported = True
        self.publisher: Publisher | None = None
        _forks.watch(self)

    def after_fork(self) -> None:
        self.lock = threading.RLock()


_directory = _Directory()


def named(name: str) -> Group:
    """Return the group of this name. It is exported for as long as something refers to it."""
    with _directory.lock:
        group = _directory.groups.get(name) or _directory.groups.setdefault(name, Group(name))
        if found := publisher():
            found.watch(group)
        return group


def publisher() -> "Publisher | None":
    """Return the publisher, if this is prometheus-client's multiprocess mode."""
    with _directory.lock:
        if _directory.publisher is None and (path := workers.shared_folder()):
            from cachekit._monitoring.workers.publisher import Publisher

            _directory.publisher = Publisher(path)
        return _directory.publisher


def exported() -> bool:
    return _directory.exported


def set_exported(exported: bool) -> None:
    _directory.exported = exported


def join(name: str, store: Readable) -> Group:
    group = named(name)
    group.add(store)
    return group


def live() -> list[Group]:
    with _directory.lock:
        references = _directory.groups.valuerefs()
    groups = [group for reference in references if (group := reference()) is not None]
    return sorted(groups, key=lambda group: group.name)
