"""Usage: rest_task.py RESULTS OUT. SciPy's Wilcoxon tests of task against rest in RESULTS/coupling.csv."""

import csv
import sys
from collections import defaultdict
from pathlib import Path

from scipy import stats


def main(results: Path, out: Path) -> None:
    differences: dict[tuple[str, str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    with (results / "coupling.csv").open() as file:
        for row in csv.DictReader(file):
            sign = {"1": -1, "2": 1}[row["condition"]]
            differences[row["band"], row["from"], row["to"]][row["subject"]] += sign * float(row["value"])
    with out.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["band", "from", "to", "statistic", "p"])
        for test, by_subject in differences.items():
            writer.writerow([*test, *stats.wilcoxon(list(by_subject.values()))])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
