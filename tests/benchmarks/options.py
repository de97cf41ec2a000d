"""The command line. It needs only the standard library, so `run` can check it before installing anything."""

import argparse
import os
from pathlib import Path

CASES = [
    "recording",
    "eegmat",
    "adhd",
    "bids",
    "bem",
    "coherence",
    "graph",
    "conditional_entropy",
    "transfer_entropy",
    "lfp",
    "irasa",
    "mixed_models",
    "rerun",
    "cache",
    "demo",
    "cores",
    "recordings",
    "tasks",
    "length",
    "memory",
]
NEED_DATA = ["eegmat", "adhd", "bem", "cache"]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "tests/benchmarks/run",
        description="Measures kymo beside its peers, on Linux, and prints a Markdown table. "
        "The exit status is 1 if a case fails or two results disagree; a missed target is only shown.",
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; all if none is named")
    parser.add_argument("--kymo", type=Path, help="an existing binary, instead of `cargo install`")
    parser.add_argument("--python", help="a Python that has requirements.txt, instead of a new environment")
    parser.add_argument("--small", action="store_true", help="tiny inputs, to try the benchmark itself")
    parser.add_argument("--cores", type=int, default=2, help="how many cores both sides get (default: 2)")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and leave it there")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the table here too, anew after each case")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("KYMO_TEST_DATA"),
        help=f"the folder with eegmat, adhd and head, for {', '.join(NEED_DATA)} (default: $KYMO_TEST_DATA)",
    )
    options = parser.parse_args()
    options.cases = options.cases or CASES
    for case in options.cases:
        if case not in CASES:
            parser.error(f"there is no case `{case}`; choose from {', '.join(CASES)}")
        if case in NEED_DATA and not (options.data and options.data.is_dir()):
            parser.error(f"`{case}` needs the folder that docs/architecture.md describes; give it with --data")
    if not 1 <= options.cores <= len(os.sched_getaffinity(0)):
        parser.error(f"--cores must be from 1 to {len(os.sched_getaffinity(0))}")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists already; give --keep a new folder")
    return options


if __name__ == "__main__":
    parse()
