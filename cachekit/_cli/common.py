"""What the commands share: arguments, signals and the port. Every error is one line."""

import argparse
import math
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn, TypeVar

from cachekit._monitoring.server import Routes, Server

T = TypeVar("T")

DEFAULT_PORT = 9464


class CommandError(Exception):
    """A command cannot go on, for a reason that its user can mend."""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _checked(
    parse: Callable[[str], T], valid: Callable[[T], bool], kind: str
) -> Callable[[str], T]:
    def convert(text: str) -> T:
        try:
            if valid(value := parse(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {kind}")

    return convert


port = _checked(int, lambda n: 0 <= n <= 65_535, "a port from 0 to 65535")
seconds = _checked(float, lambda n: 0 < n < math.inf, "a positive number of seconds")
size = _checked(int, lambda n: n >= 2, "a whole number of at least 2")


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """Collect SIGINT and SIGTERM in a list, so that a loop can end in its own time."""
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def listen(host: str, number: int, routes: Routes) -> Server:
    try:
        return Server(host, number, routes)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CommandError(
            f"cannot listen on {host}:{number}: {cause}. --port 0 picks a free port"
        ) from None
