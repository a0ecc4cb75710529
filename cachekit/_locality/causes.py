"""Why a request missed. A key's fate, the way in which it left the cache, uses the same codes."""

NEW = 0  # Never seen, or too long ago for the shadow stack to remember.
CAPACITY = 1  # Evicted, or so long unused that it would have been.
EXPIRED = 2
INVALIDATED = 3
ERROR = 4  # The function raised.
DISCARDED = 5  # The result was not stored: invalidated meanwhile, or another call came first.

NAMES = ("new", "capacity", "expired", "invalidated", "error", "discarded")
FAULTS = (NEW, CAPACITY)
