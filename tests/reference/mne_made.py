"""Saves simulated epochs with MNE, and lists the positions of its caps.

Usage: mne_made.py FOLDER

Prints JSON: the paths of the files, and for each cap the millimetres of each electrode.
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np

HYDROCEL = {32: "32", 64: "65_1.0", 128: "129", 256: "257"}


def epochs(folder: Path) -> list[str]:
    samples = np.random.default_rng(0).normal(0, 2e-5, (3, 2000))
    raw = mne.io.RawArray(samples, mne.create_info(["Fz", "Cz", "eye"], 200, ["eeg", "eeg", "eog"]), first_samp=70)
    for channel in raw.info["chs"]:
        channel.update(cal=0.25, range=1e-3)
    events = np.array([[300, 0, 2], [350, 0, 1], [1500, 0, 2]])
    cut = mne.Epochs(raw, events, {"tone/low": 1, "tone:high": 2}, tmin=-0.2, tmax=0.5, preload=True)
    paths = [folder / name for name in ("single-epo.fif", "double-epo.fif", "late-epo.fif.gz")]
    cut.save(paths[0])
    cut.save(paths[1], fmt="double")
    cut.crop(0.1).save(paths[2])
    return [str(path) for path in paths]


def cap(name: str, head_size: float | None, factor: float) -> dict[str, list[float]]:
    positions = mne.channels.make_standard_montage(name, head_size).get_positions()["ch_pos"]
    return {label: (factor * point).tolist() for label, point in positions.items()}


def main() -> None:
    mne.set_log_level("ERROR")
    caps = {f"egi_hydrocel_{size}": cap(f"GSN-HydroCel-{name}", None, 10) for size, name in HYDROCEL.items()}
    caps |= {f"biosemi_{size}": cap(f"biosemi{size}", 0.095, 1000) for size in (16, 32, 64, 128, 160, 256)}
    print(json.dumps({"epochs": epochs(Path(sys.argv[1])), "caps": caps}))


if __name__ == "__main__":
    main()
