"""Reading metrics as Prometheus does."""

import subprocess
import urllib.request

from prometheus_client import REGISTRY, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from environment import PATIENCE, program


def fetch(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=PATIENCE) as response:
        return response.read().decode()


def parse(text, cache):
    """Return a cache's samples, by short name or, with more labels, by (name, *values)."""
    found = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            labels = dict(sample.labels)
            if labels.pop("cache", None) == cache:
                short = sample.name.removeprefix("cachekit_")
                key = (short, *labels.values()) if labels else short
                assert key not in found, f"duplicate series {sample}"
                found[key] = sample.value
    return found


def metrics(cache, registry=REGISTRY):
    return parse(generate_latest(registry).decode(), cache)


def check_with_promtool(text):
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
