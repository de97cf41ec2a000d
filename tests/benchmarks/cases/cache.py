"""What it costs to fill the cache, on a study with much arithmetic and on one with little."""

from pathlib import Path

import cohort
from cases import eegmat
from harness import Bench
from table import Row, outputs, same_bytes, slower


def run(bench: Bench, folder: Path) -> list[Row]:
    heavy = cohort.run(bench), cohort.run(bench, "--no-cache")
    eegmat.prepare(bench, folder)
    light = [(bench.kymo(folder, "workflow.yaml", *options), outputs(folder)) for options in [[], ["--no-cache"]]]
    return [
        slower(f"{work}, storing {cached.stored / 1e6:.0f} MB", cached, "`--no-cache`", bare, 1.10, same_bytes(a, b))
        for work, ((cached, a), (bare, b)) in [(cohort.WORK, heavy), (eegmat.WORK, light)]
    ]
