"""A web server's Common or Combined Log Format."""

import functools
import re
from datetime import datetime

from cachekit._logs import fields
from cachekit._logs.errors import Unreadable
from cachekit._logs.kinds import REQUEST
from cachekit._logs.reader import LineReader

_LINE = re.compile(
    rb'\[(\d\d?/\w{3}/\d{4}:[^\]]{8,24})\] +"([^"\\]*+(?:\\.[^"\\]*+)*+)"(?: +\S+ +(\S+))?'
)
_MONTHS = b"janfebmaraprmayjunjulaugsepoctnovdec"


@functools.lru_cache(maxsize=256)
def _seconds(text: bytes) -> float:
    day, month, rest = text.split(b"/", 2)
    try:
        iso = b"%b-%02d-%02dT%b" % (
            rest[:4],
            _MONTHS.index(month.lower()) // 3 + 1,
            int(day),
            rest[5:],
        )
        return datetime.fromisoformat(iso.replace(b" ", b"").decode()).timestamp()
    except (ValueError, OverflowError):
        raise Unreadable("its time is not a date") from None


class Access(LineReader):
    format = "access"
    key = "the path and query of each GET or HEAD"
    has_times = has_sizes = True

    @classmethod
    def recognises(cls, sample: list[bytes]) -> bool:
        return any(map(_LINE.search, sample))

    def line(self, line: bytes) -> None:
        if not (found := _LINE.search(line)):
            raise Unreadable('it has no [time] "request"')
        method, _, target = found[2].partition(b" ")
        if method not in (b"GET", b"HEAD") or not target:
            self.ignored += 1
            return
        if self.options.needs_times:
            self.sink.time = _seconds(found[1])
        if self.options.needs_sizes:
            self.sink.size = fields.size(found[3] or b"")
        self.sink.add_text(REQUEST, target.rpartition(b" HTTP/")[0] or target)
