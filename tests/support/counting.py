"""Cached functions whose results say which computation they came from."""

import itertools
import threading

from environment import PATIENCE


def numbered(decorator, body=lambda *args, **kwargs: None):
    """Cache a function whose result says which computation it came from."""
    count = itertools.count(1)

    def func(*args, **kwargs):
        number = next(count)
        body(*args, **kwargs)
        return number

    return decorator(func)


class Gate:
    """Holds the first call that passes, until it is opened."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def __call__(self, *args):
        if not self.reached.is_set():
            self.reached.set()
            assert self.opened.wait(PATIENCE)


def is_caching(func, key="probe"):
    """Say whether a `numbered` function gives the same result twice."""
    return func(key) == func(key)
