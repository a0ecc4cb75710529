"""The guard around a user's policy."""

import reprlib
from typing import Any

from cachekit.policies._base import Policy, PolicyError


class CheckedPolicy(Policy):
    """Runs a user's policy, and turns each way in which it can go wrong into a PolicyError."""

    def __init__(self, policy_class: type, size: int) -> None:
        super().__init__(size)
        self._name = policy_class.__qualname__
        self._held: set[int] = set()
        try:
            self._policy = policy_class(size)
        except Exception as error:
            raise PolicyError(f"policy {self._name}({size}) raised {error!r}") from error

    def expect(self, key: int) -> None:
        if hasattr(self._policy, "expect"):
            self._call("expect", key)

    def insert(self, slot: int) -> None:
        self._call("insert", slot)
        self._held.add(slot)

    def touch(self, slot: int) -> None:
        self._call("touch", slot)

    def remove(self, slot: int) -> None:
        self._held.remove(slot)
        self._call("remove", slot)

    def evict(self) -> int:
        victim = self._call("evict")
        if type(victim) is not int or victim not in self._held:
            raise PolicyError(
                f"policy {self._name}.evict() returned {reprlib.repr(victim)}, "
                "which is not the slot of an entry in the cache"
            )
        self._held.remove(victim)
        return victim

    def _call(self, method: str, *args: int) -> Any:
        try:
            return getattr(self._policy, method)(*args)
        except Exception as error:
            raise PolicyError(f"policy {self._name}.{method}() raised {error!r}") from error
