"""The engine's own cost, from 10,000 tasks to 100,000."""

from pathlib import Path

import pandas as pd
from harness import Bench
from table import Check, Row, slower


def run(bench: Bench, folder: Path) -> list[Row]:
    (folder / "scores").mkdir()
    runs, right = [], True
    for count in bench.size([1000, 10_000], [5, 50]):
        for subject in range(count):
            rows = "".join(f"{visit},{subject}\n" for visit in range(1, 11))
            (folder / f"scores/S{subject}.csv").write_text(f"visit,value\n{rows}")
        runs.append(bench.kymo(folder, "tasks.yaml"))
        # The nine limits leave 9 + 8 + … + 1 rows of each file.
        total = pd.read_csv(folder / "results/total.csv").iloc[0, -1]
        right &= total == 45 * sum(range(count)) and runs[-1].computed == 10 * count + 1
    check = Check("all are computed, and their sum is right", right)
    return [slower("100,000 small tasks", runs[1], "10,000", runs[0], 11, check)]
