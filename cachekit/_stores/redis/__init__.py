"""The Redis store. Only a cache that uses it imports redis-py.

    store, mapping -> shard -> link -> node -> a connection of redis-py's
    follower ------------------^

The logic is written once, as coroutines that are given a way to do I/O: see `io.py`.
"""
