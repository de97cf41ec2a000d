"""Two cores against one."""

import os
from pathlib import Path

import cohort
from harness import Bench
from table import Row, faster, same_bytes


def run(bench: Bench, folder: Path) -> list[Row]:
    two, first = cohort.run(bench) if len(os.sched_getaffinity(0)) == 2 else cohort.run(bench, "--jobs", "2")
    one, second = cohort.run(bench, "--jobs", "1")
    return [faster(f"{cohort.WORK}, on two cores", two, "`--jobs 1`", one, 1.8, same_bytes(first, second))]
