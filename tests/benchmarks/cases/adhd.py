"""The within-visit example on public recordings: three cleanings, and which of them is the most repeatable.

The peer draws nothing, and of the quality figures it computes only the one that the verdict needs.
"""

import multiprocessing
import os
import shutil
import warnings
from functools import partialmethod
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import pyprep
from harness import HERE, Bench
from peer import Clock
from picard import picard
from scipy import io, signal, stats
from split_half import relative_alpha
from statsmodels.stats.multitest import multipletests
from table import Check, Row, faster, within
from threadpoolctl import threadpool_limits
from wica import artefacts

NAMES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()
RATE, LENGTH = 128, 256
CLEANINGS = ["minimal", "full", "harsh"]


def cut(samples: Any) -> Any:
    """Channels × epochs × samples."""
    return samples[:, : samples.shape[1] // LENGTH * LENGTH].reshape(len(samples), -1, LENGTH)


def highpassed(samples: Any) -> Any:
    return mne.filter.filter_data(samples, RATE, 1, None, l_trans_bandwidth=1)


def prepared(samples: Any) -> tuple[Any, list[bool]]:
    """After PREP, with which channels are still their own."""
    notched = mne.filter.notch_filter(samples, RATE, 50)
    raw = mne.io.RawArray(notched * 1e-6, mne.create_info(NAMES, RATE, "eeg")).set_montage("easycap-M1")
    settings = {"ref_chs": "eeg", "reref_chs": "eeg", "line_freqs": []}
    pipeline = pyprep.PrepPipeline(raw, settings, raw.get_montage(), ransac=False, random_state=1).fit()
    return pipeline.raw.get_data() * 1e6, [name not in pipeline.interpolated_channels for name in NAMES]


def is_clean(epochs: Any) -> Any:
    time = np.linspace(-0.5, 0.5, LENGTH)
    rise = epochs @ time / (time @ time)
    trend = (np.abs(rise) > 50) & (rise**2 * time.var() / epochs.var(axis=-1) > 0.3)
    return ~(trend | (np.abs(epochs).max(axis=-1) > 100)).any(axis=0)


def retained(after: Any, before: Any) -> list[float]:
    """The share of each band's power that is left in the quietest quarter of the epochs."""
    sides = np.array([after - after.mean(axis=0), before - before.mean(axis=0)])
    frequencies, power = signal.periodogram(sides, RATE, "hann")
    inside = (frequencies >= 2) & (frequencies <= 29)
    order = np.argsort(power[1][..., inside].sum(axis=(0, 2)))
    quiet = power[:, :, order[: -(-len(order) // 4)]].sum(axis=2)
    bands = [inside & (frequencies >= low) & (frequencies < high) for low, high in [(1, 4), (4, 8), (8, 13), (13, 30)]]
    return [np.median(np.divide(*quiet[..., band].sum(axis=-1))) for band in bands]


def measure(half: Any) -> tuple[Any, Any]:
    """For each cleaning, every channel's relative alpha power and every band's retained share."""
    samples, own = prepared(half)
    samples = highpassed(samples)
    # At the tolerance of kymo's format 1. The default of 1e-7 would take longer.
    whitening, rotation, sources = picard(
        samples, n_components=sum(own) - 1, ortho=False, extended=True, tol=1e-4, random_state=1
    )
    mixing = np.linalg.pinv(rotation @ whitening)
    cleaned = [
        highpassed(half - half.mean(axis=0)),
        samples - mixing @ np.array([artefacts(course, RATE) for course in sources]),
        samples - mixing @ np.array([artefacts(course, RATE, factor=0.4, spare=None) for course in sources]),
    ]
    alpha, shares = [], []
    for name, variant in zip(CLEANINGS, cleaned, strict=True):
        epochs = cut(mne.filter.filter_data(variant, RATE, None, 30, h_trans_bandwidth=1))
        kept, compared = (slice(None), slice(None)) if name == "minimal" else (is_clean(epochs), own)
        epochs = epochs[:, kept]
        alpha.append(relative_alpha(epochs.reshape(len(NAMES), -1), RATE) if epochs.size else [np.nan] * len(NAMES))
        shares.append(retained(epochs[compared], cut(half)[compared][:, kept]) if epochs.size else [np.nan] * 4)
    return alpha, shares


def measure_halves(path: Path) -> list[tuple[Any, Any]]:
    samples = 0.1 * next(matrix for name, matrix in io.loadmat(path).items() if not name.startswith("__")).T
    middle = samples.shape[1] // 2
    return [measure(samples[:, :middle]), measure(samples[:, middle:])]


def icc(values: Any) -> Any:
    """ICC(A,1) of people × 2 repeats × cleanings × channels, as the mean over channels. pingouin would take minutes."""
    means, changes = values.mean(axis=1), values[:, 1] - values[:, 0]
    between, error = 2 * means.var(axis=0, ddof=1), changes.var(axis=0, ddof=1) / 2
    return ((between - error) / (between + error + changes.mean(axis=0) ** 2 - 2 * error / len(values))).mean(axis=-1)


def compare(alpha: Any, shares: Any) -> pd.DataFrame:
    """By a jackknife over people on Fisher's z scale, with Holm's correction."""
    count, (first, second) = len(alpha), np.triu_indices(len(CLEANINGS), 1)
    table = pd.DataFrame({"icc": icc(alpha), "retained": np.median(shares, axis=(0, 1, 3))}, index=CLEANINGS)
    whole = np.arctanh(table.icc.to_numpy())
    without = np.arctanh([icc(np.delete(alpha, person, axis=0)) for person in range(count)])
    gaps, p = without[:, first] - without[:, second], np.ones((len(CLEANINGS),) * 2)
    freedom = 2 / (2 / (count - 1) + np.maximum(stats.kurtosis(gaps, bias=False), 0) / count)
    t = np.abs(whole[first] - whole[second]) / np.sqrt((count - 1) * gaps.var(axis=0))
    p[first, second] = p[second, first] = multipletests(2 * stats.t.sf(t, freedom), method="holm")[1]
    is_sound = table.retained >= 0.8
    return table.assign(best=is_sound & (p[np.argmax(table.icc.where(is_sound, -1))] >= 0.05))


def peer(clock: Clock) -> None:
    # pyprep adds the test of the spectrum to the published pipeline. On a cap this sparse kymo too lets a quarter of
    # the windows be uncorrelated.
    pyprep.NoisyChannels.find_bad_by_PSD = lambda _: None
    pyprep.NoisyChannels.find_bad_by_correlation = partialmethod(
        pyprep.NoisyChannels.find_bad_by_correlation, frac_bad=0.25
    )
    warnings.simplefilter("ignore")
    paths = sorted(Path("adhd").glob("*/*.mat"))
    # A process for each core, forked so that nothing is imported again, and each with one thread.
    with clock.stage(), threadpool_limits(1):
        with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
            people = pool.map(measure_halves, paths, chunksize=1)
        alpha, shares = (np.array([[half[part] for half in person] for person in people]) for part in range(2))
        complete = np.isfinite(alpha).all(axis=(1, 2, 3))
        compare(alpha[complete], shares[complete]).to_csv("peer.csv", index_label="clean")
    keys = pd.MultiIndex.from_product([[path.stem for path in paths], ["first", "second"], CLEANINGS, NAMES])
    pd.Series(alpha.ravel(), keys, name="value").to_csv(
        "alpha.csv", index_label=["subject", "half", "clean", "channel"]
    )


def run(bench: Bench, folder: Path) -> list[Row]:
    for group in ["ADHD", "Control"]:
        (folder / "adhd" / group).mkdir(parents=True)
        for path in sorted((bench.data / "adhd" / group).glob("*.mat"))[: bench.size(None, 4)]:
            shutil.copy(path, folder / "adhd" / group)
    workflow = (HERE.parents[1] / "examples/within-visit/workflow.yaml").read_text()
    (folder / "workflow.yaml").write_text(f"{workflow}  alpha.csv: alpha\n")
    ours, theirs = bench.kymo(folder, "workflow.yaml"), bench.peer(folder, __name__)

    keys = ["clean", "subject", "half", "channel"]
    own, other = (pd.read_csv(folder / name, index_col=keys).value for name in ["results/alpha.csv", "alpha.csv"])
    errors = (own - other).abs().groupby("clean").median()
    check = within("`minimal` alpha power", (own - other).loc["minimal"].to_numpy(), 0.002)
    # The two decompositions and their bad channels differ a little, and so do the epochs that pass.
    check &= within("the others' median", errors[["full", "harsh"]].to_numpy(), 0.003)
    own, other = (
        pd.read_csv(folder / name, index_col="clean").loc[CLEANINGS] for name in ["results/comparison.csv", "peer.csv"]
    )
    check &= within("ICC", (own.icc - other.icc).to_numpy(), 0.03)
    check &= within("retained power", (own.retained - other.retained).to_numpy(), 0.05)
    # Whether a runner-up is told apart hangs on a p near 0.05.
    tops = [table.icc[table.best == 1].idxmax() for table in (own, other)]
    check &= Check(f"both put `{tops[0]}` first" if tops[0] == tops[1] else f"first are {tops}", tops[0] == tops[1])
    work = "`adhd`, 121 real recordings, three cleanings, to the verdict"
    return [faster(work, ours, "MNE, pyprep, python-picard, PyWavelets, SciPy, on every core", theirs, 30, check)]
