"""Writes repairing.json: MNE's interpolation of bad channels, and its joining of runs, on simulated noise."""

from typing import Any

import mne
import numpy as np

# isort: split
from noise import noise, rounded, write

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()


def interpolated(bad: list[str]) -> dict[str, Any]:
    """On a real head's shape, which is neither a sphere nor centred."""
    raw = mne.io.RawArray(noise(len(SITES), 8), mne.create_info(SITES, 100, "eeg"))
    raw.set_montage("standard_1020")
    raw.info["bads"] = bad
    positions = [rounded(1e3 * channel["loc"][:3]) for channel in raw.info["chs"]]
    return {"bad": bad, "positions": positions, "values": rounded(raw.interpolate_bads().get_data(bad))}


def joined(lengths: list[int]) -> dict[str, Any]:
    """Filtered after joining. Each run is 50 µV above the last, a step that would ring."""
    runs = []
    for index, length in enumerate(lengths):
        run = mne.io.RawArray(noise(1, length) + 50 * index, mne.create_info(["Cz"], 100, "eeg"))
        runs.append(run.set_annotations(mne.Annotations([0.5 + index], [0], ["tone"])))
    raw = mne.concatenate_raws(runs).filter(None, 20)
    events = mne.events_from_annotations(raw, {"tone": 1})[0][:, 0].tolist()
    at = [int(border + step) for border in np.cumsum(lengths[:-1]) for step in range(-12, 12)]
    return {"lengths": lengths, "events": events, "at": at, "values": rounded(raw.get_data()[0, at])}


if __name__ == "__main__":
    mne.set_log_level("error")
    write(__file__, {"interpolate": interpolated(["Fp1", "C3", "O2"]), "concatenate": joined([300, 450, 380])})
