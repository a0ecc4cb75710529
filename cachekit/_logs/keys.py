"""The format with a key on each line."""

from cachekit._logs.text import LogError, lines


def read_keys(path: str) -> list[str]:
    """Return the requests. Blank lines, and the `*` that divides the LIRS traces, are not ones."""
    distinct: dict[str, str] = {}
    stripped = (line.strip() for line in lines(path))
    keys = [distinct.setdefault(key, key) for key in stripped if key not in ("", "*")]
    if not keys:
        raise LogError(f"{path!r} is empty: it holds no keys")
    return keys
