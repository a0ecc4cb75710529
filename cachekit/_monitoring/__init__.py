"""From the live caches to Prometheus."""
