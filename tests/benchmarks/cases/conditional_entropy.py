"""Corrected conditional entropy. No package has it, so the target is a time, and two curves are checked by counting."""

from pathlib import Path
from typing import Any

import numpy as np
from cases.transfer_entropy import levels, write_recording
from harness import Bench
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from table import Check, Row, within


def entropy(u: Any, y: Any, dimension: int) -> float:
    past = sliding_window_view(u, dimension)[:, :-1]
    joint, given, own = (
        np.unique(patterns, axis=0, return_counts=True)[1]
        for patterns in (np.c_[y[dimension - 1 :], past], np.c_[np.zeros(len(past)), past], y)
    )
    return float((stats.entropy(joint) - stats.entropy(given)) / stats.entropy(own) + (joint == 1).sum() / len(past))


def run(bench: Bench, folder: Path) -> list[Row]:
    write_recording(bench, folder)
    ours = bench.kymo(folder, "conditional_entropy.yaml")
    curves, rows = np.load(folder / "results/entropy.npy"), levels(folder / "eeg.npy")
    differences = [
        curves[u, y, index] - entropy(rows[u], rows[y], index + 1) for u, y in [(0, 1), (3, 2)] for index in range(20)
    ]
    work = "Conditional entropy, 342 simulated pairs × 9000 samples × 20 dimensions"
    target = Check("under 0.5 s", ours.seconds < 0.5)
    return [Row(work, ours, "", None, "", target, within("two curves counted in NumPy", differences, 1e-6))]
