"""Run the stack of compose.yaml without containers: Redis, the shop, the service and Prometheus.

It needs redis-server and prometheus on the PATH. All listen on free ports of 127.0.0.1, and nothing
is left behind.
"""

import argparse
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHON = [sys.executable, "-P"]


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


@contextmanager
def running(
    name: str, folder: Path, command: list[str], ready: str | None, **variables: str
) -> Iterator[None]:
    """Run a program for the block, which starts once the URL `ready` answers."""
    log = folder / f"{name}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=output,
            env=os.environ | variables,
            start_new_session=True,
        )
    try:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + 60
        while ready:
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"stack: {name} did not start:\n{log.read_text()[-2_000:]}")
            with suppress(OSError), opener.open(ready, timeout=2):
                break
            time.sleep(0.1)
        yield
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def stack(interval: str = "5s") -> Iterator[dict[str, str]]:
    """Yield the URL of each part."""
    if missing := [name for name in ("redis-server", "prometheus") if not shutil.which(name)]:
        sys.exit(
            f"stack: put {' and '.join(missing)} on the PATH. Debian's packages have those names"
        )
    redis, shop, service, prometheus = free_addresses(4)
    with ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="cachekit-stack-")))
        settings = (HERE / "prometheus.yml").read_text().replace("5s", interval)
        settings = settings.replace("shop:8000", shop).replace("cachekit:9464", service)
        (folder / "prometheus.yml").write_text(settings)
        shutil.copy(HERE.parent / "dashboards" / "rules.yml", folder)

        def start(name: str, ready: str | None, *command: object, **variables: str) -> None:
            parts.enter_context(running(name, folder, [*map(str, command)], ready, **variables))

        url, port = f"redis://{redis}", redis.partition(":")[2]
        start(
            "redis",
            None,
            "redis-server",
            "--bind",
            "127.0.0.1",
            "--port",
            port,
            "--save",
            "",
            "--dir",
            folder,
        )
        serve = [
            "serve",
            "--redis",
            url,
            "--host",
            "127.0.0.1",
            "--port",
            service.partition(":")[2],
        ]
        start("service", f"http://{service}/healthz", *PYTHON, "-m", "cachekit", *serve)
        gunicorn = ["-c", HERE / "example" / "gunicorn.conf.py", "--bind", shop]
        start("shop", f"http://{shop}/healthz", *PYTHON, "-m", "gunicorn", *gunicorn, REDIS_URL=url)
        start(
            "prometheus",
            f"http://{prometheus}/-/ready",
            "prometheus",
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={prometheus}",
        )
        yield {
            "redis": url,
            "shop": f"http://{shop}",
            "page": f"http://{service}",
            "prometheus": f"http://{prometheus}",
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", default="600", help="how long to send load and run (600)")
    seconds = parser.parse_args().seconds
    for name in ("SIGTERM", "SIGHUP"):
        signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), stack() as urls:
        for name, url in urls.items():
            print(f"{name:12}{url}")
        print(f"Sending load for {seconds} seconds. Ctrl-C stops everything.", flush=True)
        load = [*PYTHON, str(HERE / "example" / "load.py"), urls["shop"], "--seconds", seconds]
        return subprocess.run(load).returncode
    return 0


if __name__ == "__main__":
    sys.exit(main())
