"""Repairs after a fork, where only the forking thread lives on, and any lock may be held."""

import os
import weakref
from typing import Protocol


class Locking(Protocol):
    def after_fork(self) -> None:
        """Replace the lock, and whatever a vanished thread was changing."""


_watched: dict[int, weakref.ref[Locking]] = {}


def watch(owner: Locking) -> None:
    """Call `owner.after_fork()` in each child process, for as long as `owner` lives."""
    address, watched = id(owner), _watched
    watched[address] = weakref.ref(owner, lambda _: watched.pop(address, None))


def _repair() -> None:
    for reference in _watched.copy().values():
        if (owner := reference()) is not None:
            owner.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_repair)
