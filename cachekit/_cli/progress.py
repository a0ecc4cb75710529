"""A progress bar, for a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 30


@contextmanager
def bar() -> Iterator[Callable[[str, float | None], None]]:
    """Yield a function of the stage and its share that is done. The bar goes with the block."""
    started = due = time.monotonic()
    shown = sys.stderr.isatty()

    def show(stage: str, done: float | None) -> None:
        nonlocal due
        if shown and (now := time.monotonic()) >= due:
            due = now + 0.1
            text = "" if done is None else f"[{'#' * int(done * _WIDTH):{_WIDTH}}] {done:4.0%} "
            print(
                f"\r{stage} {text}{now - started:.0f}s\x1b[K", end="", file=sys.stderr, flush=True
            )

    try:
        yield show
    finally:
        if shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
