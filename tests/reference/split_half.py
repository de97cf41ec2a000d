"""The split-half study with MNE, SciPy and pingouin. Usage: split_half.py EEGMAT_FOLDER OUT_FOLDER"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pingouin
from numpy.typing import NDArray
from scipy import signal

Samples = NDArray[np.float64]


def cleanings(samples: Samples, rate: float) -> dict[str, Samples]:
    sections = signal.butter(4, [1, 30], "bandpass", fs=rate, output="sos")
    return {
        "fir": mne.filter.filter_data(samples, rate, 1, 30, verbose=False),
        "butterworth": signal.sosfiltfilt(sections, samples),
    }


def relative_alpha(samples: Samples, rate: float) -> Samples:
    length = round(2 * rate)
    epochs = samples[:, : samples.shape[1] // length * length].reshape(len(samples), -1, length)
    spectra = [signal.periodogram(epochs, rate, window=taper) for taper in signal.windows.dpss(length, 2, 3)]
    frequencies, power = spectra[0][0], np.mean([power for _, power in spectra], axis=(0, 2))

    def band(low: float, high: float) -> Samples:
        return np.asarray(power[:, (frequencies >= low) & (frequencies < high)].sum(axis=1))

    return band(8, 13) / band(1, 30)


def absolute_agreement(table: pd.DataFrame) -> float:
    forms = pingouin.intraclass_corr(table, targets="subject", raters="half", ratings="value")
    return float(forms.set_index("Type").loc["ICC(A,1)", "ICC"])


def main(data: Path, out: Path) -> None:
    rows = []
    for path in sorted(data.glob("*_1.edf")):
        raw = mne.io.read_raw_edf(path, preload=True, verbose=False)
        raw.pick([name for name in raw.ch_names if name.startswith("EEG") and "-" not in name])
        for clean, samples in cleanings(raw.get_data(), raw.info["sfreq"]).items():
            for half, part in zip(["first", "second"], np.array_split(samples, 2, axis=1), strict=True):
                for channel, value in zip(raw.ch_names, relative_alpha(part, raw.info["sfreq"]), strict=True):
                    rows.append((path.stem.removesuffix("_1"), clean, half, channel.removeprefix("EEG "), value))
    alpha = pd.DataFrame(rows, columns=["subject", "clean", "half", "channel", "value"])
    out.mkdir()
    alpha.to_csv(out / "alpha.csv", index=False)
    alpha.groupby(["clean", "channel"]).apply(absolute_agreement).rename("icc").to_csv(out / "icc.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
