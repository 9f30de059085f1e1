"""Measures Basepoint and its peers in one run, and writes the tables.

A section's text replaces what stands between `<!-- NAME -->` and `<!-- /NAME -->` in the docs.
"""

import argparse
import os
import re
import sys
from pathlib import Path
from pkgutil import resolve_name

# Every solver gets one thread. This must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.cases import FOLDER_HOLDS, WITHOUT_FOLDER
from benchmarks.earlier import FIRST_RELEASE

_ROOT = Path(__file__).resolve().parents[1]
_SECTIONS = {
    "dispatch": "dispatch:report",
    "scale": "scale:report",
    "stations": "stations:report",
    "latency": "service:latency",
    "earlier": "earlier:report",
    "worst-wait": "neighbours:worst_wait",
    "readers": "store:beside_readers",
    "records": "store:record_sizes",
    "growth": "service:growth",
    "closed-loop": "closed_loop:report",
    "front": "front:report",
    "schedule": "schedule:report",
    "commitment": "commitment:report",
    "networks": "networks:report",
    "start-up": "service:start_up",
}
"""Each is imported when it runs, so that a section needs only its own peers."""
_ON_REQUEST = {"pglib": "pglib:tally"}
_NO_CASES = "The standard test systems are not distributed, and --cases gave no folder of them."


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=_SECTIONS | _ON_REQUEST, default=list(_SECTIONS)
    )
    parser.add_argument("--cases", type=Path, help="a folder of the standard test systems")
    parser.add_argument("--quick", action="store_true", help="short time limits and few runs")
    parser.add_argument("--update-docs", action="store_true", help="rewrite docs/benchmarks.md")
    parser.add_argument(
        "--against", default=FIRST_RELEASE, metavar="COMMIT", help="for the section earlier"
    )
    arguments = parser.parse_args()
    for needed in FOLDER_HOLDS if arguments.cases else ():
        if not (arguments.cases / needed).exists():
            parser.error(f"{arguments.cases} has no {needed}: leave --cases out to do without it")
    results = _ROOT / "build" / "benchmarks.md"
    results.parent.mkdir(exist_ok=True)
    with results.open("w") as file:
        for name in arguments.only:
            print(f"Measuring {name}", file=sys.stderr)
            measure = resolve_name(f"benchmarks.{(_SECTIONS | _ON_REQUEST)[name]}")
            own = {"commit": arguments.against} if name == "earlier" else {}
            text = measure(arguments.cases, arguments.quick, **own)
            differs = None if arguments.cases else WITHOUT_FOLDER.get(name)
            if differs:
                text = f"{_NO_CASES} {differs}\n\n{text}"
            for stream in (file, sys.stdout):
                print(f"## {name}\n\n{text}\n", file=stream, flush=True)
            if arguments.update_docs and differs:
                print(f"The docs keep their {name} tables, which need --cases", file=sys.stderr)
            elif arguments.update_docs:
                _replace_in_docs(name, text)
    print(f"Wrote {results}", file=sys.stderr)


def _replace_in_docs(name: str, text: str) -> None:
    page = _ROOT / "docs" / "benchmarks.md"
    before, _, after = re.split(f"<!-- /?{name} -->", page.read_text())
    page.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}")


if __name__ == "__main__":
    main()
