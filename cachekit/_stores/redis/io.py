"""The two ways to do I/O. With BLOCKING a coroutine never suspends, so `complete` needs no loop."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

from cachekit._stores.redis.node import Node

T = TypeVar("T")


class IO:
    async def send(self, node: Node, command: bytes) -> Any:
        return node.send(command)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class _AsyncIO(IO):
    async def send(self, node: Node, command: bytes) -> Any:
        return await node.send_async(command)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


BLOCKING = IO()
ASYNCIO = _AsyncIO()


def complete(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value  # type: ignore[no-any-return]
    raise RuntimeError("a blocking operation was suspended")
