"""A rerun with nothing to do. Both sides are whole processes."""

import shutil
import sys
import time
from pathlib import Path

from harness import HERE, Bench, Usage
from table import Check, Row, faster, outputs, same_bytes


def run(bench: Bench, folder: Path) -> list[Row]:
    (folder / "scores").mkdir()
    for subject in range(bench.size(1000, 5)):
        (folder / f"scores/S{subject}.csv").write_text(f"visit,value\n1,{subject}\n2,{subject + 1}\n")
    shutil.copy(HERE / "workflows/Snakefile", folder)
    idle = []

    def kymo() -> Usage:
        usage = bench.kymo_once(folder, "rerun.yaml")
        idle.append(usage.computed == 0)
        return usage

    def snakemake() -> Usage:
        usage, ran = bench.process(folder, sys.executable, "-m", "snakemake", "--cores", "all")
        idle.append("Nothing to be done" in ran.stderr + ran.stdout)
        return usage

    kymo()
    snakemake()
    # kymo reads a file again for as long as its timestamp is too fresh to trust.
    time.sleep(3)
    kymo()
    idle.clear()
    ours, theirs = bench.median(kymo), bench.median(snakemake)
    check = same_bytes(outputs(folder), {path.name: path.read_bytes() for path in (folder / "peer").iterdir()})
    check &= Check("neither computes", all(idle))
    return [faster("A rerun with nothing to do, 2,000 tasks", ours, "Snakemake", theirs, 20, check)]
