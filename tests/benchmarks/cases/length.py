"""A recording of ten times the usual length, and the memory that its cleaning takes."""

from pathlib import Path

import pandas as pd
from harness import Bench
from table import Check, Row, slower, within


def run(bench: Bench, folder: Path) -> list[Row]:
    usages, alpha, (channels, rate) = [], [], bench.size((58, 1000), (19, 200))
    for seconds in bench.size([300, 3000], [100, 200]):
        bench.simulate(folder, seconds=seconds, channels=channels, rate=rate)
        usages.append(bench.kymo(folder, "cleaning.yaml"))
        alpha.append(pd.read_csv(folder / "results/alpha.csv").value.to_numpy())
    # The person is the same, and the samples are not.
    check = within("relative alpha power", alpha[0] - alpha[1], 0.1)
    work = "Full cleaning of one simulated recording, 58 channels × 3000 s × 1000 Hz"
    samples = 4 * channels * rate * seconds
    ratio, against = usages[1].peak / samples, f"the recording as `f32`, {samples / 1e6:.0f} MB"
    memory = Row(
        "Its peak memory", usages[1], against, None, f"{ratio:.3g}×", Check("at most 3.5×", ratio <= 3.5), check
    )
    return [slower(work, usages[1], "300 s", usages[0], 12, check), memory]
