"""Time and memory from 20 recordings to 200."""

from pathlib import Path

from harness import Bench
from table import Check, Row, outputs, slower


def run(bench: Bench, folder: Path) -> list[Row]:
    runs = []
    for people in bench.size([10, 100], [3, 6]):
        bench.simulate(folder, people, sessions=2, channels=32, seconds=bench.size(120, 10), rate=250)
        runs.append((bench.kymo(folder, "recordings.yaml"), set(outputs(folder)["alpha.csv"].splitlines())))
    (few, some), (many, everyone) = runs
    work = "200 simulated recordings, 32 channels × 120 s × 250 Hz, from files to ICC"
    row = slower(work, many, "20 of them", few, 11, Check("those 20 give the same values", some < everyone))
    row.result += f", {many.peak / few.peak:.3g}× the memory"
    row.target &= Check("1.25× the memory", many.peak <= 1.25 * few.peak)
    return [row]
