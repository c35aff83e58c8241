"""The benchmark behind `make bench`. Name parts to run only those."""

import argparse
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.benchmarks.measure import ONE_THREAD

PARTS = {
    "training_memory": "training",
    **dict.fromkeys(("against_rivals", "network", "start_up", "growth", "adaptation"), "speed"),
    **dict.fromkeys(("footprint", "latency", "disk_writes", "crowd", "soak"), "live"),
    **dict.fromkeys(("text_speed", "large_files"), "large_files"),
    "phone_page": "phone_page",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--peers", required=True, help="a Python that has YASA and GSSC")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    os.environ.update(ONE_THREAD)
    if len(arguments.parts) != 1:  # A process each, so that none inherits another's memory.
        for part in arguments.parts or PARTS:
            subprocess.run(
                [sys.executable, "-m", __spec__.name, part, "--peers", arguments.peers], check=True
            )
        return
    [part] = arguments.parts
    # Not /tmp, which may be in memory: commits and bytes written are part of the measurement.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
        measure = getattr(import_module(f"tests.benchmarks.{PARTS[part]}"), part)
        measure(Path(folder), *([arguments.peers] if part == "against_rivals" else []))


if __name__ == "__main__":
    main()
