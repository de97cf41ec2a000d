"""Transfer entropy between the 19 channels of a drug study's recording."""

from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench
from peer import Clock
from pyinform import transfer_entropy
from scipy import signal, stats
from table import Row, faster, within


def write_recording(bench: Bench, folder: Path) -> None:
    random, count = np.random.default_rng(1), bench.size(19, 4)
    rhythms = signal.lfilter([1], [1, -1.4, 0.8], random.normal(size=(count, 9000)))
    np.save(folder / "eeg.npy", (random.normal(size=(count, count)) @ rhythms).astype(np.float32))


def levels(path: Path) -> Any:
    samples = np.load(path)
    return ((stats.rankdata(samples, "min", axis=1) - 1) * 8 // samples.shape[1]).astype(np.int32)


def peer(clock: Clock) -> None:
    with clock.stage():
        rows = list(levels(Path("eeg.npy")))
        bits = [transfer_entropy(x, y, k=1) for x in rows for y in rows if x is not y]
        np.save("peer.npy", np.log(2) * np.array(bits))


def run(bench: Bench, folder: Path) -> list[Row]:
    write_recording(bench, folder)
    ours, theirs = bench.kymo(folder, "transfer_entropy.yaml"), bench.peer(folder, __name__)
    matrix = np.load(folder / "results/entropy.npy")
    check = within("nats", matrix[~np.eye(len(matrix), dtype=bool)] - np.load(folder / "peer.npy"), 1e-6)
    return [faster("Transfer entropy, 342 simulated pairs × 9000 samples", ours, "pyinform", theirs, 1, check)]
