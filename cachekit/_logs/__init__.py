"""Access logs: from a file's bytes, through the reader of its format, to a sink of events."""
