"""Send the shop skewed requests, one at a time, with a crawler's scan in every fifth minute."""

import argparse
import itertools
import random
import sys
import time
import urllib.request

MOST_SECONDS, MOST_RATE = 3_600, 500


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", help="the shop, such as http://127.0.0.1:8000")
    parser.add_argument("--seconds", type=float, default=600, help="how long to go on (600)")
    parser.add_argument("--rate", type=float, default=100, help="requests a second (100)")
    options = parser.parse_args()
    if not (0 < options.seconds <= MOST_SECONDS and 0 < options.rate <= MOST_RATE):
        parser.error(f"--seconds must be up to {MOST_SECONDS}, and --rate up to {MOST_RATE}")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    rng, started, failures = random.Random(0), time.monotonic(), 0
    for sent in itertools.count():
        time.sleep(max(0, started + sent / options.rate - time.monotonic()))
        if (elapsed := time.monotonic() - started) >= options.seconds:
            break
        sku = 10**6 + sent if elapsed % 300 > 240 else int(25 * (rng.paretovariate(0.9) - 1))
        try:
            opener.open(f"{options.url}/products/{sku}", timeout=5).close()
        except OSError as error:
            if (failures := failures + 1) == 100:
                sys.exit(f"load: giving up after {failures} failures: {error}")
    print(f"Sent {sent:,} requests, of which {failures} failed.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
