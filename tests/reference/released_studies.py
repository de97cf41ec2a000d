"""Writes released_studies.json: sums of the tables that the first release gave for the studies that it bundled.

Takes the path of that release's binary. The cohorts are simulated, and smaller than the bundled ones.
"""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

STUDIES = Path(__file__).parent / "../fixtures/studies-format-1"
FEW = "--set people=[S1,S2,S3,S4,S5] --set seconds=40"
# The arguments for the simulation, and for the study.
SETTINGS = {
    "drug-entropy": (f"{FEW} --set times=[0,30,90,360]", "--set epochs=4"),
    "drug-phase": (f"{FEW} --set times=[0,30,90,240]", ""),
    "lfp-biomarker": ("--set seconds=20.48", ""),
    "longitudinal": ("", "--only network=dorsal --set epochs=20"),
    "sleep-deprivation": (f"{FEW} --set times=[0,9,18,36]", "--set epochs=5"),
    "split-half": ("", ""),
    "test-retest": ("--set seconds=60", "--set epochs=15"),
}


def number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return sum(cell.encode())


def sums(path: Path) -> dict[str, Any]:
    """For each column, its sum with weights that tell the rows apart, and the same of its absolute values."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    weighted = [[(1 + index % 7) * number(cell) for cell in row] for index, row in enumerate(rows)]
    totals = [[float(f"{sum(map(kind, own)):.9g}") for kind in (float, abs)] for own in zip(*weighted, strict=True)]
    return {"header": ",".join(header), "rows": len(rows), "sums": totals}


def study(kymo: str, name: str) -> dict[str, Any]:
    simulation, run = SETTINGS[name]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(STUDIES / name, folder, dirs_exist_ok=True)
        for arguments in (f"simulate.yaml --out recordings {simulation}", f"workflow.yaml {run}"):
            subprocess.run([kymo, "run", *arguments.split()], cwd=folder, check=True)
        tables = {path.name: sums(path) for path in sorted(Path(folder, "results").glob("*.csv"))}
    return {"simulation": simulation, "run": run, "tables": tables}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(study(str(Path(sys.argv[1]).resolve()), name))}" for name in SETTINGS]
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
