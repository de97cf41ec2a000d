"""Multitaper coherence of 82 regions in five bands."""

from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench
from mne_connectivity import spectral_connectivity_epochs
from peer import Clock
from table import Row, faster, within

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha1": (8, 10), "alpha2": (10, 13), "beta": (13, 30)}
RATE = 500


def coherence(epochs: Any) -> Any:
    """By band and two regions, for epochs of 2 s. It is 0 on the diagonal."""
    result = spectral_connectivity_epochs(epochs, sfreq=RATE, fmin=1, fmax=29.9, mt_bandwidth=2)
    squares, frequencies = result.get_data("dense") ** 2, np.array(result.freqs)
    lower = np.array(
        [squares[..., (frequencies >= low) & (frequencies < high)].mean(-1) for low, high in BANDS.values()]
    )
    return lower + lower.swapaxes(1, 2)


def off_diagonal(matrices: Any) -> Any:
    return matrices[:, ~np.eye(matrices.shape[1], dtype=bool)]


def peer(clock: Clock) -> None:
    with clock.stage():
        regions = np.load("regions.npy")
        np.save("peer.npy", coherence(regions.reshape(len(regions), -1, 2 * RATE).swapaxes(0, 1)))


def run(bench: Bench, folder: Path) -> list[Row]:
    random, count, length = np.random.default_rng(1), bench.size(82, 10), 50 * 2 * RATE
    shared = random.normal(size=(count, 6)) @ random.normal(size=(6, length))
    np.save(folder / "regions.npy", (shared + random.normal(size=(count, length))).astype(np.float32))
    ours, theirs = bench.kymo(folder, "coherence.yaml"), bench.peer(folder, __name__)
    differences = off_diagonal(np.load(folder / "results/coherence.npy") - np.load(folder / "peer.npy"))
    # MNE weights its tapers by their concentration, and kymo equally.
    check = within("coherence", differences, 0.005)
    return [faster("Coherence, 82 simulated regions × 50 epochs", ours, "mne-connectivity", theirs, 20, check)]
