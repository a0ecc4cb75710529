"""Every cache's figures as JSON."""

import dataclasses
import json
from collections.abc import Iterable
from typing import Any

from cachekit._monitoring.groups import Group
from cachekit._monitoring.metrics import Figures
from cachekit._monitoring.server import Response

VERSION = 1


def snapshot(groups: Iterable[Group], trouble: str | None = None) -> Response:
    caches = [cache for group in groups for cache in _caches(group)]
    body = {"version": VERSION, "trouble": trouble, "caches": caches}
    return Response(json.dumps(body).encode(), "application/json")


def _caches(group: Group) -> Iterable[dict[str, Any]]:
    figures = Figures(*group.read())
    counters = figures.counters
    if figures.readings:
        yield {
            "name": group.name,
            "entries": figures.entries(),
            "hits": counters.hits,
            "misses": counters.misses,
            "misses_by_cause": {cause: count for (cause,), count in figures.causes()},
            "evictions": counters.evictions,
            "compute_seconds": counters.compute_ns / 1e9,
            "log_gaps": counters.gaps,
            **dataclasses.asdict(figures.locality()),
        }
