"""pyprep and python-picard, for the tests in nodes/clean/tests/it/recordings.rs.

Without arguments it writes cleaning.json: the channels that pyprep finds bad in recordings from KYMO_TEST_DATA.

The tests run it as cleaning.py COMMAND REQUEST FOLDER. The request is JSON, the answer goes to FOLDER/answer.json, and
samples pass through FOLDER as channels × samples of little-endian f32 in µV.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np

# isort: split
from noise import Samples, write


def load(request: dict[str, Any], folder: Path) -> Any:
    """Leaves each recording's scalp channels in the folder, and gives its rate and their names."""
    headers = []
    for index, path in enumerate(request["paths"]):
        raw = mne.io.read_raw_edf(path)
        scalp = [name for name in raw.ch_names if "ECG" not in name and "-" not in name]
        samples = raw.get_data(scalp, tmax=request["seconds"], units="uV")
        samples.astype("<f4").tofile(folder / f"{index}.f32")
        headers.append([raw.info["sfreq"], [name.removeprefix("EEG ").strip(".") for name in scalp]])
    return headers


def given(request: dict[str, Any], folder: Path) -> Samples:
    return np.fromfile(folder / "0.f32", "<f4").reshape(request["channels"], -1).astype(np.float64)


def plant_faults(rows: dict[str, Samples]) -> None:
    rows["C3"][:] = 7e-6
    rows["P4"][1000] = np.nan
    rows["FC2"] *= 10
    rows["CP5"] *= np.resize([2, 0], len(rows["CP5"]))
    rows["F4"][:] = rows["F4"][::-1]
    rows["PO3"][:] = rows["AF4"]


def bad_channels(file: str) -> list[list[str]]:
    """The channels that pyprep would interpolate in the first 40 s, for each of three seeds."""
    import pyprep

    # pyprep adds this test of its own to those of the published pipeline.
    pyprep.NoisyChannels.find_bad_by_PSD = lambda _: None
    raw = mne.io.read_raw_edf(f"{os.environ['KYMO_TEST_DATA']}/{file}.edf")
    mne.datasets.eegbci.standardize(raw)
    samples, names = raw.get_data(tmax=40), raw.ch_names
    plant_faults(dict(zip(names, samples, strict=True)))
    raw = mne.io.RawArray(samples, raw.info).set_montage("colin27_1005")
    found = []
    for seed in range(3):
        reference = pyprep.Reference(raw.copy(), {"ref_chs": names, "reref_chs": names}, random_state=seed)
        reference.perform_reference(interpolate_bads=False)
        found.append(sorted(map(str, reference.raw.info["bads"])))
    return found


def whitener(samples: Samples, count: int) -> Samples:
    """From the channels to the first principal components, each of variance 1."""
    variances, axes = np.linalg.eigh(np.cov(samples, bias=True))
    return np.asarray((axes[:, -count:] / np.sqrt(variances[-count:])).T)


def log_likelihood(unmixing: Samples, whitened: Samples) -> float:
    """Per sample and component. Each component gets the better density, exp(−y²/2 ∓ ln cosh y), at its best scale."""
    from scipy.optimize import minimize_scalar

    def energy(values: Samples, sign: float) -> Samples:
        return np.asarray(values**2 / 2 + sign * np.logaddexp(values, -values))

    def cost(scale: float, source: Samples, sign: float) -> float:
        grid = np.linspace(-12, 12, 2401)
        normaliser = np.trapezoid(np.exp(-energy(grid, sign)), grid)
        return float(energy(scale * source, sign).mean() - np.log(scale) + np.log(normaliser))

    unit = unmixing / np.linalg.norm(unmixing, axis=1, keepdims=True)
    costs = [
        min(minimize_scalar(cost, bounds=(0.3, 3), args=(source, sign)).fun for sign in (1, -1))
        for source in unit @ whitened
    ]
    return float((np.linalg.slogdet(unit)[1] - sum(costs)) / len(unit))


def likelihoods(request: dict[str, Any], folder: Path) -> Any:
    """That of the given maps, and python-picard's for each seed, on the same principal components."""
    from picard import picard

    samples = given(request, folder)
    samples -= samples.mean(axis=1, keepdims=True)
    mixing = np.reshape(request["maps"], (-1, len(samples))).T
    matrix = whitener(samples, mixing.shape[1])
    whitened = matrix @ samples
    fits = [
        picard(whitened, ortho=False, extended=True, whiten=False, random_state=seed)[1]
        for seed in range(request["seeds"])
    ]
    return [log_likelihood(np.linalg.inv(matrix @ mixing), whitened), [log_likelihood(fit, whitened) for fit in fits]]


def main() -> None:
    mne.set_log_level("error")
    if len(sys.argv) == 1:
        files = [f"eegmmidb/{name}" for name in ["S001R01", "S002R01", "S003R02", "S004R01"]]
        write(__file__, {file: bad_channels(file) for file in files})
        return
    command, request, folder = sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3])
    answer = {"load": load, "picard": likelihoods}[command](request, folder)
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
