"""mne-icalabel, for the tests in nodes/clean/tests/it/classify_components.rs and classify_recordings.rs.

Without arguments it writes iclabel.json: the probabilities that mne-icalabel's features and ONNX Runtime give for
simulated components. The network's numbers are replaced by made-up ones, which the tests can make too.

The tests on recordings run it as they do cleaning.py.
"""

import json
import os
import sys
from importlib.resources import files
from pathlib import Path
from typing import Any

import mne
import numpy as np
import onnxruntime
from mne_icalabel.iclabel import get_iclabel_features, iclabel_label_components
from mne_icalabel.iclabel.network.onnx import _format_input_for_onnx
from mne_icalabel.iclabel.network.utils import _format_input
from scipy.io import loadmat
from scipy.signal import lfilter

# isort: split
from cleaning import given
from noise import Samples, noise, rounded, write

WEIGHTS = str(files("mne_icalabel.iclabel.network") / "assets" / "ICLabelNet.onnx")
ADHD = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()


def instance(samples: Samples, rate: float, positions: Any, epoch: int | None) -> Any:
    names = [f"E{index}" for index in range(len(samples))]
    info = mne.create_info(names, rate, "eeg")
    metres = dict(zip(names, np.array(positions) / 1e3, strict=True))
    info.set_montage(mne.channels.make_dig_montage(metres, coord_frame="head"))
    if epoch is None:
        return mne.io.RawArray(samples * 1e-6, info)
    return mne.EpochsArray(samples.reshape(len(names), -1, epoch).swapaxes(0, 1) * 1e-6, info)


def decomposition(maps: Samples, names: list[str]) -> Any:
    """Components × channels, scaled as EEGLAB does."""
    ica = mne.preprocessing.ICA(method="infomax", fit_params={"extended": True})
    ica.current_fit, ica.ch_names, ica.n_components_ = "raw", names, len(maps)
    ica.unmixing_matrix_, ica.pca_explained_variance_ = np.eye(len(maps)), np.ones(len(maps))
    ica.pca_components_ = np.linalg.pinv(maps.T / np.sqrt(np.mean(maps**2, axis=1)))
    return ica


def load(request: dict[str, Any], folder: Path) -> Any:
    """Leaves a recording's EEG in the folder, and gives its rate, names and any positions."""
    path = Path(os.environ["KYMO_TEST_DATA"]) / request["file"]
    if path.suffix == ".mat":
        (0.1 * loadmat(path)[path.stem].T).astype("<f4", order="C").tofile(folder / "0.f32")
        return [128, [[name, None] for name in ADHD]]
    raw = mne.io.read_raw_eeglab(path, eog=["EOG1", "EOG2"]).pick("eeg")
    raw.get_data(units="uV").astype("<f4").tofile(folder / "0.f32")
    return [raw.info["sfreq"], [[own["ch_name"], list(1e3 * own["loc"][:3])] for own in raw.info["chs"]]]


def classify(request: dict[str, Any], folder: Path) -> Any:
    data = instance(given(request, folder), request["rate"], request["positions"], request["epoch"])
    ica = decomposition(np.reshape(request["maps"], (-1, request["channels"])), data.ch_names)
    return rounded(iclabel_label_components(data, ica, inplace=False, backend="onnx"))


def made_up_network() -> Any:
    layers = [
        (f"{branch}_conv.conv{number}", (outputs, inputs, *kernel))
        for branch, kernel, last in [("img", (4, 4), 512), ("psds", (1, 3), 1), ("autocorr", (1, 3), 1)]
        for number, (inputs, outputs) in enumerate([(1, 128), (128, 256), (256, last)], 1)
    ]
    options, kept = onnxruntime.SessionOptions(), []
    for number, (layer, shape) in enumerate([*layers, ("conv", (7, 712, 4, 4))]):
        for part, own in [("weight", shape), ("bias", shape[:1])]:
            index = np.arange(np.prod(own), dtype=np.int64) + 1000 * (number + 1)
            numbers = (index * index % 65521 * index % 65521 / 65521 - 0.5) * 6 / np.sqrt(np.prod(shape[1:]))
            kept.append(onnxruntime.OrtValue.ortvalue_from_numpy(numbers.astype(np.float32).reshape(own)))
            options.add_initializer(f"{layer}.{part}", kept[-1])
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return onnxruntime.InferenceSession(WEIGHTS, options), kept


def simulated_courses(length: int) -> Samples:
    """One with a slow rhythm, and one with a notch at a fifth of the rate."""
    first, second = noise(2, length) - 164
    rows = np.array([lfilter([1], [1, -1.8, 0.9], first), lfilter([1, -0.618034, 1], [1, -0.5], second)])
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def write_cases() -> None:
    session, _kept = made_up_network()
    sites = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    cap = [1e3 * sites[name] for name in ADHD]
    # The view shrinks for an electrode below the equator, and two in one place are averaged.
    caps = {
        "sparse": cap,
        "low": [*cap[:-2], 1e3 * sites["P10"], cap[0]],
        "high": [point + [0, 0, 60] for point in cap],
    }
    cases: dict[str, Any] = {}
    for name, rate, length, epoch, own in [
        ("notched at 50 Hz", 250, 3100, None, "sparse"),
        ("notched at 60 Hz", 300, 2400, None, "low"),
        ("under 200 Hz", 128, 1500, None, "high"),
        ("a low, odd rate", 111, 900, None, "sparse"),
        ("no whole rate", 508.63, 4000, None, "sparse"),
        ("short", 160, 700, None, "sparse"),
        ("epochs", 200, 2500, 500, "sparse"),
    ]:
        positions, maps = np.round(caps[own], 2), (noise(2, len(ADHD)) - 164) / 64
        data = instance(maps.T @ simulated_courses(length), rate, positions, epoch)
        features = get_iclabel_features(data, decomposition(maps, data.ch_names))
        inputs = dict(zip(["topo", "psds", "autocorr"], _format_input_for_onnx(*_format_input(*features)), strict=True))
        values = rounded(session.run(None, inputs)[0])
        cases[name] = {
            "rate": rate,
            "length": length,
            "epoch": epoch,
            "positions": positions.tolist(),
            "values": values,
        }
    write(__file__, cases)


def main() -> None:
    mne.set_log_level("error")
    if len(sys.argv) == 1:
        write_cases()
        return
    command, request, folder = sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3])
    answer = WEIGHTS if command == "weights" else {"load": load, "classify": classify}[command](request, folder)
    (folder / "answer.json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
