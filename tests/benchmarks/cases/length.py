"""A recording of ten times the usual length."""

from pathlib import Path

import pandas as pd
from harness import Bench
from table import Row, slower, within


def run(bench: Bench, folder: Path) -> list[Row]:
    usages, alpha = [], []
    for seconds in bench.size([300, 3000], [100, 200]):
        bench.simulate(folder, seconds=seconds, **bench.size({}, {"channels": 19, "rate": 200}))
        usages.append(bench.kymo(folder, "cleaning.yaml"))
        alpha.append(pd.read_csv(folder / "results/alpha.csv").value.to_numpy())
    # The person is the same, and the samples are not.
    check = within("relative alpha power", alpha[0] - alpha[1], 0.1)
    work = "Full cleaning of one simulated recording, 58 channels × 3000 s × 1000 Hz"
    return [slower(work, usages[1], "300 s", usages[0], 12, check)]
