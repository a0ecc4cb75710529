"""The formats, in the order in which they are tried. A new one is a file, and an entry here."""

from cachekit._logs.formats.access import Access
from cachekit._logs.formats.arc import Arc
from cachekit._logs.formats.capture import Capture
from cachekit._logs.formats.csv import Csv
from cachekit._logs.formats.integers import Int32, Int64
from cachekit._logs.formats.jsonl import JsonLines
from cachekit._logs.formats.keys import Keys
from cachekit._logs.formats.meta import Meta
from cachekit._logs.formats.oracle_general import OracleGeneral
from cachekit._logs.formats.redis_monitor import RedisMonitor
from cachekit._logs.formats.twitter import Twitter
from cachekit._logs.formats.w3c import W3C
from cachekit._logs.reader import BinaryReader, LineReader, Reader

TEXT: tuple[type[LineReader], ...] = (
    W3C,
    RedisMonitor,
    JsonLines,
    Access,
    Meta,
    Twitter,
    Arc,
    Csv,
    Keys,
)
BINARY: tuple[type[BinaryReader], ...] = (Capture, OracleGeneral, Int64, Int32)
FORMATS: dict[str, type[Reader]] = {cls.format: cls for cls in (*TEXT, *BINARY)}
