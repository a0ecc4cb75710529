"""Reading metrics as Prometheus does."""

import re
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager

from prometheus_client import REGISTRY, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from environment import PATIENCE, program, running_cachekit, until

# Made once: from Python 3.12, each new opener loads the system's certificates.
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    with _OPENER.open(url, timeout=PATIENCE) as response:
        return response.read().decode()


def status(url):
    try:
        fetch(url)
    except urllib.error.HTTPError as error:
        error.close()
        return error.code
    return 200


@contextmanager
def serving(*args, command="serve", **options):
    with running_cachekit(command, *args, **options) as process:
        yield process, re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]


def scraped(url, name, metric, value):
    def look():
        seen = parse(fetch(f"{url}/metrics"), name)
        return seen.get(metric) == value and seen

    return until(look)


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
