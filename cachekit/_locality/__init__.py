"""Measuring locality: from a sequence of requests to a snapshot."""
