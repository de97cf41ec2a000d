"""A cohort under a memory cap, with enough threads to open every recording at once."""

from pathlib import Path

import cohort
from harness import Bench
from table import Check, Row, same_bytes


def run(bench: Bench, folder: Path) -> list[Row]:
    capped, first = cohort.run(bench, "--jobs", "8", "--memory", "2GB")
    free, second = cohort.run(bench, "--jobs", "8")
    work, target = f"{cohort.WORK}, with `--jobs 8 --memory 2GB`", Check("under 2 GB", capped.peak < 2e9)
    return [Row(work, capped, "`--jobs 8`", free, f"{capped.peak / 1e9:.2f} GB", target, same_bytes(first, second))]
