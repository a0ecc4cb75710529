"""prometheus-client's multiprocess mode: any scrape shows the caches of every worker.

There a scrape is answered from the files in PROMETHEUS_MULTIPROC_DIR, whose collector can add up
workers' values, but cannot weight them. So each process publishes its figures in a file of its own,
and whichever comes by next merges them all into two files that the stock collector then passes on.
"""

import os
import sys


def shared_folder() -> str | None:
    """Return the folder that the processes share, if this is multiprocess mode."""
    if sys.platform == "win32":  # It has neither fork nor flock.
        return None
    return os.environ.get("PROMETHEUS_MULTIPROC_DIR") or os.environ.get("prometheus_multiproc_dir")  # noqa: SIM112
