"""The simulated cohort on which kymo is compared with itself. Each way of running it is measured once."""

from functools import cache
from pathlib import Path

from harness import Bench, Usage
from table import outputs

WORK = "Full cleaning of 8 simulated recordings, 58 channels × 300 s × 1000 Hz"


@cache
def recordings(bench: Bench) -> Path:
    folder = bench.folder("cohort")
    bench.simulate(folder, people=bench.size(8, 2), **bench.size({}, {"channels": 19, "seconds": 40, "rate": 200}))
    return folder


@cache
def run(bench: Bench, *options: str) -> tuple[Usage, dict[str, bytes]]:
    folder = recordings(bench)
    return bench.kymo(folder, "cleaning.yaml", *options), outputs(folder)
