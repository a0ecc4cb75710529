"""Checks on the arguments that every kind of cache shares. Each error names its argument."""

import dataclasses
import functools
import inspect
import math
import operator
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from types import EllipsisType
from typing import Any

from cachekit._capture.file import DEFAULT_BYTES, LEAST_BYTES, CaptureFile
from cachekit._locality.stack import UNBOUNDED_DEPTH
from cachekit.policies._registry import PolicyKind, policy_kind

# A longer window loosens alpha, and a shorter one widens the bound's k/n term, here 1/16.
WINDOW_PER_ENTRY = 16
SHORTEST_DEFAULT_WINDOW = 1_000
MOST_BYTES = 10**13  # Lua adds up to this exactly.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a store is set up. `name` is None until the decorated function gives one."""

    size: int | None
    policy: PolicyKind
    ttl: float | None
    clock: Callable[[], float]
    window: int | None
    estimator: bool
    name: str | None
    what_if: bool | None = None  # None is wherever it is cheap.
    maxbytes: int | None = None
    getsizeof: Callable[[Any], int] | None = None
    capture: CaptureFile | None = None


@dataclass(frozen=True)
class Change:
    """The checked arguments of a resize. `...` is no change."""

    size: int | EllipsisType | None
    policy: PolicyKind | None
    maxbytes: int | None

    def window(self, size: int | None, length: int | None) -> int | None:
        """A window of the default length follows the size."""
        follows = self.size is not ... and length == window(..., size)
        return window(..., self.size) if follows and self.size is not ... else length

    def apply(self, old: Settings) -> Settings:
        return dataclasses.replace(
            old,
            size=old.size if self.size is ... else self.size,
            window=self.window(old.size, old.window),
            policy=self.policy or old.policy,
            maxbytes=self.maxbytes or old.maxbytes,
        )


def change(made_with: Settings, maxsize: object, policy: object, maxbytes: object) -> Change:
    if maxsize is ... and policy is None and maxbytes is None:
        raise TypeError("give a new maxsize, policy or maxbytes")
    if made_with.size == 0:
        raise ValueError("a cache that was made to store nothing cannot be resized")
    if maxbytes is not None and made_with.maxbytes is None:
        raise ValueError("maxbytes can be changed only in a cache that was made with maxbytes=")
    return Change(
        ... if maxsize is ... else _size(maxsize),
        None if policy is None else policy_kind(policy),
        _bytes(maxbytes),
    )


def settings(
    maxsize: object,
    policy: object = "lru",
    ttl: object = None,
    *,
    name: object = None,
    window_length: object = ...,
    clock: Any = time.monotonic,
    estimator: object = True,
    what_if: object = None,
    maxbytes: object = None,
    getsizeof: object = None,
    capture: object = None,
) -> Settings:
    size = _size(maxsize)
    if getsizeof is not None and maxbytes is None:
        raise TypeError("getsizeof needs maxbytes: maxsize always counts entries")
    if what_if is True and estimator is False:
        raise ValueError("what_if=True needs the estimator")
    return Settings(
        size=size,
        policy=policy_kind(policy),
        ttl=seconds("ttl", ttl),
        clock=function("clock", clock),
        window=window(window_length, size),
        estimator=flag("estimator", estimator),
        name=label(name),
        what_if=None if what_if is None else flag("what_if", what_if),
        maxbytes=_bytes(maxbytes),
        getsizeof=None if getsizeof is None else function("getsizeof", getsizeof),
        capture=capture_file(capture),
    )


def _size(maxsize: object) -> int | None:
    return None if maxsize is None else whole_number("maxsize", maxsize, least=0)


def _bytes(maxbytes: object) -> int | None:
    return (
        None if maxbytes is None else whole_number("maxbytes", maxbytes, least=1, most=MOST_BYTES)
    )


def capture_file(path: object, max_bytes: object = DEFAULT_BYTES) -> CaptureFile | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"capture must be the path of a file, not {path!r}")
    limit = whole_number("max_bytes", max_bytes, least=LEAST_BYTES)
    file = CaptureFile(os.path.abspath(os.fsdecode(path)), limit)
    file.check()
    return file


def whole_number(argument: str, value: Any, *, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not hasattr(type(value), "__index__"):
        raise TypeError(f"{argument} must be an integer, not {value!r}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{argument} must be at least {least}, not {number}")
    if number > most:
        raise ValueError(f"{argument} must be at most {most:,}, not {number:,}")
    return number


def seconds(argument: str, value: object) -> float | None:
    """Return a positive duration in seconds, or None for one without end."""
    if value is None:
        return None
    if isinstance(value, timedelta):
        length = value.total_seconds()
    elif isinstance(value, Real) and not isinstance(value, bool):
        length = float(value)
    else:
        raise TypeError(f"{argument} must be a number of seconds or a timedelta, not {value!r}")
    if not length > 0:
        raise ValueError(f"{argument} must be positive, not {value!r}")
    return None if math.isinf(length) else length


def window(value: object, size: int | None) -> int | None:
    if value is ...:
        return max(SHORTEST_DEFAULT_WINDOW, WINDOW_PER_ENTRY * (size or UNBOUNDED_DEPTH))
    return None if value is None else whole_number("window", value, least=1)


def flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{argument} must be True or False, not {value!r}")
    return value


def function(argument: str, value: object) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{argument} must be callable, not {value!r}")
    return value


def label(name: object) -> str | None:
    if name is None:
        return None
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    if not name:
        raise ValueError("name must not be empty")
    try:
        name.encode()
    except UnicodeEncodeError:  # One such label would fail every scrape of the process.
        raise ValueError(f"name must be valid Unicode, not {name!r}") from None
    return name


def parameters(*functions: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the named parameters of a function, and of those that it passes its rest on to."""
    every = [p for each in functions for p in inspect.signature(each).parameters.values()]
    return [p for p in every if p.kind is not p.VAR_KEYWORD and p.name != "self"]


def known(options: Iterable[str], *accepts: Callable[..., Any]) -> None:
    """Refuse an option that is not a parameter of `accepts`, and list those that are."""
    for option in options:
        if option not in (names := _names(*accepts)):
            raise TypeError(f"unknown option {option!r}: the options are {', '.join(names)}")


@functools.cache
def _names(*functions: Callable[..., Any]) -> list[str]:
    return [parameter.name for parameter in parameters(*functions)]
