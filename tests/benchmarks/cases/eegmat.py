"""The bundled split-half study on public recordings."""

import shutil
from pathlib import Path

import pandas as pd
import split_half
from harness import HERE, Bench
from peer import Clock
from table import Row, faster, within

WORK = "`eegmat`, 16 people, from files to ICC"


def prepare(bench: Bench, folder: Path) -> None:
    shutil.copy(HERE.parents[1] / "workflows/split-half/workflow.yaml", folder)
    (folder / "recordings").mkdir()
    for path in sorted((bench.data / "eegmat").glob("*_1.edf"))[: bench.size(16, 3)]:
        shutil.copy(path, folder / "recordings")


def peer(clock: Clock) -> None:
    shutil.rmtree("peer", ignore_errors=True)
    with clock.stage():
        split_half.main(Path("recordings"), Path("peer"))


def run(bench: Bench, folder: Path) -> list[Row]:
    prepare(bench, folder)
    ours, theirs = bench.kymo(folder, "workflow.yaml"), bench.peer(folder, __name__)

    def differences(file: str, keys: list[str], column: str) -> pd.Series:
        first, second = (pd.read_csv(folder / side / file, index_col=keys)[column] for side in ["results", "peer"])
        return first - second

    power = differences("alpha.csv", ["subject", "clean", "half", "channel"], "value").to_numpy()
    icc = differences("icc.csv", ["clean", "channel"], "icc").to_numpy()
    check = within("relative power", power, 0.002) & within("ICC", icc, 0.005)
    return [faster(WORK, ours, "MNE, SciPy, pingouin", theirs, 10, check)]
