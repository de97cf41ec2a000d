"""IRASA of the three areas of one LFP recording."""

from pathlib import Path

import numpy as np
import yasa
from harness import Bench
from peer import Clock
from scipy import signal
from table import Row, faster, within

RATE = 1000


def peer(clock: Clock) -> None:
    with clock.stage():
        welch = {"window": "hann", "average": "mean"}
        areas = np.load("areas.npy")
        _, fractal, rest = yasa.irasa(areas, sf=RATE, band=(1, 99.9), win_sec=4, welch_kwargs=welch, return_fit=False)
        np.save("peer.npy", np.stack([fractal + rest, fractal], axis=1))


def run(bench: Bench, folder: Path) -> list[Row]:
    length = bench.size(300, 40) * RATE
    noise = signal.lfilter([10], [1, -0.98], np.random.default_rng(1).normal(size=(3, length)))
    areas = noise + 20 * np.sin(2 * np.pi * 18 * np.arange(length) / RATE)
    np.save(folder / "areas.npy", (areas - areas.mean(axis=1, keepdims=True)).astype(np.float32))
    ours, theirs = bench.kymo(folder, "irasa.yaml"), bench.peer(folder, __name__)
    ratios = np.load(folder / "results/spectra.npy")[:, :2] / np.load(folder / "peer.npy")
    check = within("mixed and fractal spectra, relatively,", ratios - 1, 0.02)
    return [faster("IRASA, 3 simulated signals × 300 s × 1000 Hz", ours, "YASA", theirs, 5, check)]
