"""Runs pyprep and python-picard for the tests in nodes/clean/tests/it/recordings.rs.

Usage: cleaning.py COMMAND REQUEST FOLDER. The request is JSON, the answer goes to FOLDER/answer.json, and samples
pass through FOLDER as channels × samples of little-endian f32 in µV.
"""

import json
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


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
    return np.fromfile(folder / "0.f32", "<f4").reshape(len(request["channels"]), -1).astype(np.float64)


def bad_channels(request: dict[str, Any], folder: Path) -> Any:
    """The channels that pyprep would interpolate, for each seed."""
    import pyprep

    # pyprep adds this test of its own to those of the published pipeline.
    pyprep.NoisyChannels.find_bad_by_PSD = lambda _: None
    positions = {channel["name"]: np.array(channel["position"]) / 1000 for channel in request["channels"]}
    names = list(positions)
    raw = mne.io.RawArray(given(request, folder) * 1e-6, mne.create_info(names, request["rate"], "eeg"))
    raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    found = []
    for seed in range(request["seeds"]):
        reference = pyprep.Reference(raw.copy(), {"ref_chs": names, "reref_chs": names}, random_state=seed)
        reference.perform_reference(interpolate_bads=False)
        found.append([str(name) for name in reference.raw.info["bads"]])
    return found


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
    count = mixing.shape[1]
    variances, axes = np.linalg.eigh(np.cov(samples, bias=True))
    whitener = (axes[:, -count:] / np.sqrt(variances[-count:])).T
    whitened = whitener @ samples
    fits = [
        picard(whitened, ortho=False, extended=True, whiten=False, random_state=seed)[1]
        for seed in range(request["seeds"])
    ]
    return [log_likelihood(np.linalg.inv(whitener @ mixing), whitened), [log_likelihood(fit, whitened) for fit in fits]]


def main() -> None:
    mne.set_log_level("error")
    command, request, folder = sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3])
    answer = {"load": load, "pyprep": bad_channels, "picard": likelihoods}[command](request, folder)
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
