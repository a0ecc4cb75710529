"""What tests need of the machine: programs, processes, threads, time and traces."""

import gzip
import json
import lzma
import os
import shutil
import struct
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
TRACES = Path(os.environ.get("CACHEKIT_TRACES", CHECKOUT.parent / "shared" / "traces"))
PYTHON = [sys.executable, "-P"]  # -P keeps the checkout from hiding the installed build.
PATIENCE = 30  # Seconds to wait for what should happen at once.


class Clock:
    def __init__(self):
        self.now = 0.0

    def __call__(self):
        return self.now


def missing(what):
    """A loud skip for a user, and a failure in CI."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"NOT TESTED: {what} is not installed")


def program(name):
    return shutil.which(name) or missing(name)


def run_python(source, *args, **options):
    """Run a program in a new interpreter, and return what it printed."""
    command = [str(source)] if isinstance(source, Path) else ["-c", textwrap.dedent(source)]
    done = subprocess.run(
        [*PYTHON, *command, *args], capture_output=True, text=True, timeout=100, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_cachekit(*args, **options):
    command = [*PYTHON, "-m", "cachekit", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


def assert_one_line(done, cause):
    assert done.returncode != 0
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1), done.stderr
    assert cause in done.stderr


@contextmanager
def running_cachekit(*args, **options):
    command = [*PYTHON, "-m", "cachekit", *map(str, args)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def spawn(func, *args):
    """Run a call in a thread that cannot keep the tests from ending. Return its Future."""
    future = Future()

    def run():
        try:
            future.set_result(func(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def in_threads(count, func):
    futures = [spawn(func, index) for index in range(count)]
    return [future.result(3 * PATIENCE) for future in futures]


@contextmanager
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return result


def trace_path(file):
    if not (TRACES / file).exists():
        pytest.skip(f"NOT TESTED: {file} is third-party data. Set CACHEKIT_TRACES to its folder")
    return TRACES / file


def expected(file):
    return json.loads(trace_path("expected.json").read_text())[file]


def trace(file):
    """Return a real trace's requests and right answers, read with none of cachekit's code."""
    data = trace_path(file).read_bytes()
    if file.endswith(".xz"):
        keys = [key for (key,) in struct.iter_unpack(">i", lzma.decompress(data))]
    else:
        keys = [key for key in gzip.decompress(data).decode().split() if key != "*"]
    return keys, expected(file)
