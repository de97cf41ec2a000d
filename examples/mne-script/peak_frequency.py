"""Each channel's strongest frequency within a band, by MNE's Welch spectrum."""

import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd


def main() -> None:
    low, high = json.loads(Path("task.json").read_text())["params"]["band"]
    signal = json.loads(Path("in/input.json").read_text(encoding="utf-8"))
    if len(signal["segments"]) > 1 or signal["bad_spans"]:
        raise SystemExit("this example takes one unbroken stretch without bad spans")

    names = [channel["name"] for channel in signal["channels"]]
    volts = np.load("in/input.npy") * 1e-6
    raw = mne.io.RawArray(volts, mne.create_info(names, signal["rate"], "eeg"), verbose=False)
    spectrum = raw.compute_psd(fmin=low, fmax=high, n_fft=round(4 * signal["rate"]), verbose=False)
    peaks = spectrum.freqs[spectrum.get_data().argmax(axis=1)]

    pd.DataFrame({"channel": names, "value": peaks}).to_csv("out/output.csv", index=False)
    at_edge = [name for name, peak in zip(names, peaks, strict=True) if peak in spectrum.freqs[[0, -1]]]
    if at_edge:
        Path("out/warnings.txt").write_text(f"no peak inside the band at {', '.join(at_edge)}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
