"""The lines of a text file, however it was compressed, encoded and ended."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

LONGEST_LINE = 65_536  # Characters.

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 goes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")  # Text may hold tabs, ESC and Ctrl-Z.


class LogError(Exception):
    """A log cannot be read. The message is one line that names the file and the cause."""


def lines(path: str) -> Iterator[str]:
    """Yield each line without its ending. Bytes that are not UTF-8 stay distinct, as surrogates."""
    try:
        with ExitStack() as stack:
            data: Any = stack.enter_context(open(path, "rb"))
            for magic, decompress in _COMPRESSIONS.items():
                if re.match(magic, data.peek(10)):
                    data = stack.enter_context(decompress(data))
                    break
            text = io.TextIOWrapper(data, _encoding(data.peek(256)), "surrogateescape")
            stack.enter_context(text)
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE + 1), ""), 1):
                line = line.removesuffix("\n")
                if _CONTROL.search(line):
                    raise LogError(f"{path!r} is not a text file: line {number} holds binary data")
                if len(line) > LONGEST_LINE:
                    raise LogError(f"line {number} of {path!r} is over {LONGEST_LINE:,} characters")
                yield line.lstrip("\ufeff").rstrip("\x1a")
    except (EOFError, UnicodeError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
        raise LogError(f"{path!r} is damaged or cut short: {error}") from None
    except OSError as error:
        raise LogError(f"cannot read {path!r}: {error.strerror or error}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 with no mark shows itself by a zero byte in most characters.
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        text = start.decode(encoding, "ignore")
        if 2 * zeros.count(0) > len(zeros) and not _CONTROL.search(text):
            return encoding
    return "utf-8"
