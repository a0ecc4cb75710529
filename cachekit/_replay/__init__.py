"""Replay: a log is read once into a spool of small integers, and each job then reads the spool."""
