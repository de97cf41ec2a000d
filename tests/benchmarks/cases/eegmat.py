"""The bundled split-half study on public recordings."""

import shutil
from pathlib import Path

import pandas as pd
import split_half
import yaml
from harness import HERE, Bench
from peer import Clock
from table import Row, faster, within

WORK = "`eegmat`, 16 people, from files to ICC"


def prepare(bench: Bench, folder: Path) -> None:
    workflow = yaml.safe_load((HERE.parents[1] / "workflows/split-half/workflow.yaml").read_text())
    # The peer has nothing like the comparison of the variants, so both sides stop at the ICCs.
    for step in ["quality", "comparison", "verdict"]:
        del workflow["steps"][step]
    workflow["outputs"] = {name: workflow["outputs"][name] for name in ["alpha.csv", "icc.csv"]}
    (folder / "workflow.yaml").write_text(yaml.safe_dump(workflow, sort_keys=False))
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
    return [faster(WORK, ours, "MNE, SciPy, pingouin", theirs, 12, check)]
