"""The demo's terminal output: a row a second, and the summary."""

import sys
from collections.abc import Mapping

from cachekit._locality.snapshot import Locality


def say(text: str = "") -> None:
    """Print at once, in letters that the terminal has."""
    encoding = sys.stdout.encoding or "ascii"
    if not "α".encode(encoding, "ignore"):
        text = text.replace("    α", "alpha").replace("α", "alpha")
    print(text, flush=True)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def heading(policies: list[str]) -> None:
    say(" " * 36 + "".join(f"{policy.upper():>12}{'':8}" for policy in policies).rstrip())
    say(
        f"{'time':>6}  {'phase':9}{'requests':>11}{'α':>8}" + "  fault rate   bound" * len(policies)
    )


def row(elapsed: float, phase: str, requests: int, windows: Mapping[str, Locality]) -> None:
    alpha = next(iter(windows.values())).alpha  # It belongs to the traffic, which they share.
    cells = "".join(f"{_figure(w.fault_rate):>12}{_figure(w.bound):>8}" for w in windows.values())
    say(f"{elapsed:5.1f}s  {phase:9}{requests:11,}{_figure(alpha):>8}{cells}")


def summary(requests: int, faults: Mapping[str, int], last: Locality) -> None:
    say(f"\nSummary of {requests:,} requests")
    for policy, count in faults.items():
        say(f"  {policy.upper():5}{count:10,} faults, a rate of {count / max(requests, 1):.3f}")
    if last.curve:
        say(f"\nLRU at other sizes, over the last {last.requests:,} requests")
        say(f"{'size':>11}{'fault rate':>12}{'α':>8}")
        for point in last.curve:
            mark = "  <- this cache" if point.size == last.size else ""
            say(f"{point.size:11,}{point.fault_rate:12.3f}{_figure(point.alpha):>8}{mark}")
    say(
        "\nα is a ceiling that the traffic's locality sets. The forecast is the fault rate by size."
    )
