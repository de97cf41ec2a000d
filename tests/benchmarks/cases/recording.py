"""One recording of the longitudinal study from its file to graph measures, and its `prep` and `ica` alone.

The forward solution is made once for a cohort, so both sides are given it.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import pyprep
import pywt
from cases.coherence import RATE, coherence, off_diagonal
from cases.graph import BASIC, basic_measures, measures, normalised
from cleaning import log_likelihood, whitener
from harness import Bench
from peer import Clock
from picard import picard
from scipy import spatial, stats
from table import Check, Row, faster, within

# Like kymo's template, it has Fpz, T7, Oz and T8 on the equator of a sphere.
MONTAGE = "easycap-M1"


def spiral(count: int) -> Any:
    """Directions that cover the upper half of a sphere evenly."""
    height, angle = 1 - (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.c_[np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height]


def read(folder: Path, preload: bool) -> Any:
    raw = mne.io.read_raw_edf(folder / "recordings/1_1.edf", preload=preload)
    positions = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    return raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))


def write_head(folder: Path, sources: int, regions: int) -> None:
    space = mne.setup_volume_source_space(pos={"rr": 0.065 * spiral(sources), "nn": spiral(sources)})
    sphere = mne.make_sphere_model((0, 0, 0), 0.095)
    forward = mne.make_forward_solution(read(folder, False).info, None, space, sphere)
    mne.write_forward_solution(folder / "head-fwd.fif", forward)
    centres = pd.DataFrame(65 * spiral(regions), columns=list("xyz"), index=[f"R{index}" for index in range(regions)])
    centres.to_csv(folder / "centres.csv", index_label="region")


def artefacts(course: Any, rate: float) -> Any:
    levels = round(np.log2(rate)) - 1
    margin = 12 << levels
    padded = np.pad(course, (margin, margin + -len(course) % 2**levels), "symmetric")
    coefficients = pywt.swt(padded, "db6", levels, trim_approx=True)
    for level in coefficients:
        typical = np.median(np.abs(level[margin:-margin]))
        level[np.abs(level) <= np.sqrt(2 * np.log(len(course))) * typical / 0.6745] = 0
    return pywt.iswt(coefficients, "db6")[margin:][: len(course)]


def rejected(epochs: Any) -> Any:
    """Delorme's three rules, for epochs × channels × samples in µV."""

    def outlying(samples: Any) -> Any:
        bins = ((samples - samples.min()) / np.ptp(samples) * 999).astype(int)
        probability = np.log(np.bincount(bins.ravel())[bins]).sum(axis=1)
        return (np.abs(stats.zscore([probability, stats.kurtosis(samples, axis=1)], axis=1, ddof=1)) > 5).any(axis=0)

    time = np.linspace(-0.5, 0.5, epochs.shape[-1])
    rise = epochs @ time / (time @ time)
    trend = (np.abs(rise) > 50) & (rise**2 * time.var() / epochs.var(axis=-1) > 0.3)
    parts = [*epochs.swapaxes(0, 1), epochs.reshape(len(epochs), -1)]
    return trend.any(axis=1) | np.any([outlying(part) for part in parts], axis=0)


def region_signals(epochs: Any) -> Any:
    forward = mne.convert_forward_solution(mne.read_forward_solution("head-fwd.fif"), force_fixed=True)
    epochs.set_eeg_reference(projection=True)
    depth = {"exp": 0.8, "limit": 10, "limit_depth_chs": "whiten", "allow_fixed_depth": True}
    noise = mne.make_ad_hoc_cov(epochs.info)
    operator = mne.minimum_norm.make_inverse_operator(epochs.info, forward, noise, fixed=True, depth=depth)
    centres = pd.read_csv("centres.csv", index_col="region").to_numpy() / 1000
    members = spatial.KDTree(centres).query(forward["source_rr"])[1] == np.arange(len(centres))[:, None]
    means = members / members.sum(axis=1, keepdims=True)
    estimates = mne.minimum_norm.apply_inverse_epochs(epochs, operator, 1 / 9, "MNE", return_generator=True)
    return np.array([means @ estimate.data for estimate in estimates])


def peer(clock: Clock) -> None:
    # pyprep adds this test of its own to those of the published pipeline.
    pyprep.NoisyChannels.find_bad_by_PSD = lambda _: None
    with clock.stage("prep"):
        raw = read(Path(), True)
        settings = {"ref_chs": "eeg", "reref_chs": "eeg", "line_freqs": []}
        pipeline = pyprep.PrepPipeline(raw, settings, raw.get_montage(), random_state=1).fit()
        raw, bad = pipeline.raw, sorted(map(str, pipeline.interpolated_channels))
    raw.info["bads"] = []
    del pipeline
    with clock.stage("rest"):
        samples = raw.filter(1, None, l_trans_bandwidth=1).get_data(units="uV")
    np.save("highpassed.npy", samples.astype(np.float32))
    with clock.stage("ica"):
        rank = len(samples) - len(bad) - 1
        # At the tolerance of kymo's format 1. The default of 1e-7 would take longer.
        whitening, rotation, sources = picard(
            samples, n_components=rank, ortho=False, extended=True, tol=1e-4, max_iter=1000, random_state=1
        )
        mixing = np.linalg.pinv(rotation @ whitening)
    with clock.stage("rest"):
        samples -= mixing @ np.array([artefacts(course, raw.info["sfreq"]) for course in sources])
        raw = mne.io.RawArray(samples * 1e-6, raw.info).filter(None, 30, h_trans_bandwidth=1)
        epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
        epochs = epochs.drop(rejected(epochs.get_data(units="uV")))[:50].resample(RATE, method="polyphase")
        matrices = coherence(region_signals(epochs))
        pd.DataFrame([basic_measures(normalised(weights)) for weights in matrices]).to_csv("peer.csv", index=False)
    np.savez("peer.npz", bad=bad, mixing=mixing, coherence=matrices)


def compare_channels(folder: Path, theirs: Any) -> Check:
    table = pd.read_csv(folder / "results/channels.csv")
    ours = sorted(table.channel[table.bad == 1])
    return Check(f"bad channels {' '.join(ours)} and {' '.join(theirs)}", ours == list(theirs))


def compare_likelihoods(folder: Path, theirs: Any) -> Check:
    ours, samples = np.load(folder / "results/maps.npy").T, np.load(folder / "highpassed.npy").astype(np.float64)
    if ours.shape != theirs.shape:
        return Check(f"{ours.shape[1]} components and {theirs.shape[1]}", False)
    samples -= samples.mean(axis=1, keepdims=True)
    whitening = whitener(samples, ours.shape[1])
    heights = [log_likelihood(np.linalg.inv(whitening @ mixing), whitening @ samples) for mixing in (ours, theirs)]
    loss = heights[1] - heights[0]
    return Check(f"loses {loss:.5f} of log likelihood for each component (limit 0.002)", loss < 0.002)


def run(bench: Bench, folder: Path) -> list[Row]:
    mne.set_log_level("error")
    size = bench.size({"rate": 1000}, {"channels": 32, "seconds": 120, "rate": 200})
    bench.simulate(folder, **size)
    write_head(folder, *bench.size((8196, 82), (2000, 82)))
    theirs, found = bench.peer(folder, __name__), np.load(folder / "peer.npz")

    ours = bench.kymo(folder, "recording.yaml")
    # The nearly Gaussian components are arbitrary, so the two cleanings differ a little, and so may their epochs.
    differences = off_diagonal(np.load(folder / "results/coherence.npy") - found["coherence"])
    graphs = pd.read_csv(folder / "peer.csv").items()
    ratios = [measures(folder / "results/graphs.csv", name) / values - 1 for name, values in graphs]
    check = within("mean coherence error", np.abs(differences).mean(), 0.01) & within("graph measures", ratios, 0.05)
    work = "One simulated recording, 58 channels × 300 s × 1000 Hz, from file to graph measures"
    stack = f"MNE, pyprep, python-picard, PyWavelets, mne-connectivity, bctpy (only {BASIC})"
    rows = [faster(work, ours, stack, theirs, 60, check)]

    ours = bench.kymo(folder, "prep.yaml")
    check = compare_channels(folder, found["bad"])
    rows.append(faster("Its `read` and `prep`", ours, "MNE, pyprep", theirs.stages["prep"], 30, check))
    ours = bench.kymo(folder, "ica.yaml", rate=size["rate"])
    check = compare_likelihoods(folder, found["mixing"])
    return [*rows, faster("Its `ica`", ours, "python-picard", theirs.stages["ica"], 80, check)]
