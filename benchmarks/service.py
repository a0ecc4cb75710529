"""A scrape's cost, the rate of --follow beside replay, and the service's memory. Linux only."""

import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from harness import header, race, ratio, report, verdict, zipf
from prometheus_client import CollectorRegistry, Gauge, generate_latest

import cachekit

CACHES = 200
SIZE = 10_000
COMMAND = [sys.executable, "-P", "-m", "cachekit"]
LINES = {
    "keys": (5_000_000, "{}\n"),
    "access": (
        1_000_000,
        '::1 - - [10/Oct/2020:13:55:36 +0000] "GET /p/{} HTTP/1.1" 200 9 "-" "x"\n',
    ),
    "jsonl": (1_000_000, '{{"time": 1, "key": "{}"}}\n'),
}


def scrape():
    ours, plain, keys = CollectorRegistry(), CollectorRegistry(), zipf(3_000, 2_000, 0.9)
    cachekit.export_metrics(ours)
    caches = [cachekit.cached(100, name=f"app.cache{n}", what_if=True)(abs) for n in range(CACHES)]
    for cache in caches:
        for key in keys:
            cache(key)
    count = 0
    for family in ours.collect():  # The same series, with the same labels.
        gauge = Gauge(
            family.name, family.documentation, list(family.samples[0].labels), registry=plain
        )
        for sample in family.samples:
            gauge.labels(**sample.labels).set(sample.value)
            count += 1
    runs = {
        "cachekit": lambda: generate_latest(ours),
        "plain gauges": lambda: generate_latest(plain),
    }
    timings = race(runs, count)
    report(
        f"A scrape of {CACHES} caches, which is {count:,} series: a call is one",
        timings,
        ["plain gauges"],
    )
    return verdict("a scrape ÷ plain gauges", ratio(timings, "cachekit", "plain gauges"), 2)


@contextmanager
def following(path):
    """Yield the service, and a function that waits until it has read so many requests."""
    command = [*COMMAND, "serve", "--follow", path, "--size", str(SIZE), "--port", "0"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        url = re.search(r"http://[\d.:]+", process.stdout.readline().decode())[0]

        def wait_for(requests):
            while True:
                with opener.open(f"{url}/snapshot.json") as reply:
                    (cache,) = json.load(reply)["caches"]
                if cache["hits"] + cache["misses"] == requests:
                    return
                time.sleep(0.05)

        try:
            yield process, wait_for
        finally:
            process.terminate()


def follow(path, format, keys):
    count, line = LINES[format]
    path.write_text("".join(map(line.format, keys[:count])))
    rounds = []
    for _ in range(3):
        started = time.perf_counter()
        flags = ["--sizes", str(SIZE), "--policies", "lru"]
        subprocess.run([*COMMAND, "replay", path, *flags], stdout=subprocess.DEVNULL, check=True)
        between = time.perf_counter()
        with following(path) as (_, wait_for):
            wait_for(count)
            ours, replay = time.perf_counter() - between, between - started
        rounds.append((count / ours, count / replay, ours / replay))
    ours, replay, slower = map(statistics.median, zip(*rounds, strict=True))
    print(f"\n{format}: --follow reads {ours:,.0f} requests a second, and replay {replay:,.0f}")
    return verdict("--follow's time ÷ replay's", slower, 2)


def memory(path):
    """Half the requests are for keys that never come again."""
    path.write_text("")
    used, hot = [], zipf(500_000, 100_000, 0.9)
    with following(path) as (process, wait_for):
        for million in range(10):
            with open(path, "a") as file:
                file.writelines(f"{key}\n{million}-{n}\n" for n, key in enumerate(hot))
            wait_for((million + 1) * 1_000_000)
            status = Path(f"/proc/{process.pid}/status").read_text()
            used.append(int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1000)
    print(f"\nThe service takes {used[0]:.1f} MB after 1M events, and {used[-1]:.1f} after 10M")
    return verdict("memory, 10M ÷ 1M", used[-1] / used[0], 1.05)


def main():
    header("The service")
    keys = zipf(5_000_000, 1_000_000, 0.9)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        return all([scrape(), *(follow(path, format, keys) for format in LINES), memory(path)])


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
