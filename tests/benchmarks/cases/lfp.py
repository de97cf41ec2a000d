"""One wide-band Open Ephys recording, from the disk through the study's low-pass filter to 1 kHz."""

from concurrent.futures import ThreadPoolExecutor
from os import sched_getaffinity
from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench
from peer import Clock
from scipy import signal
from table import Check, Row, faster, within

RATE, GAIN, HEADER_BYTES = 30_000, 0.195, 1024
RECORD = np.dtype([("stamp", "<i8"), ("count", "<u2"), ("number", "<u2"), ("samples", ">i2", 1024), ("end", "u1", 10)])


def write_channel(folder: Path, number: int, seconds: int) -> None:
    records = np.zeros(seconds * RATE // 1024, RECORD)
    records["stamp"], records["count"], records["end"] = 1024 * np.arange(len(records)), 1024, [*range(9), 255]
    noise = np.random.default_rng(number).normal(size=1024 * len(records))
    records["samples"] = signal.lfilter([50], [1, -0.995], noise).reshape(-1, 1024)
    entries = {"format": "'Open Ephys Data Format'", "channel": f"'CH{number}'", "sampleRate": RATE, "bitVolts": GAIN}
    header = "".join(f"header.{key} = {value};\n" for key, value in entries.items())
    (folder / f"100_CH{number}.continuous").write_bytes(header.ljust(HEADER_BYTES).encode() + records.tobytes())


def peer(clock: Clock) -> None:
    """A channel at a time, in a loop and then on every core. After this filter, every 30th sample is enough."""
    sections = signal.butter(15, 150, fs=RATE, output="sos")

    def thin(number: int) -> Any:
        records = np.fromfile(f"recording/100_CH{number + 1}.continuous", RECORD, offset=HEADER_BYTES)
        return signal.sosfiltfilt(sections, GAIN * records["samples"].ravel())[:: RATE // 1000].astype(np.float32)

    numbers = range(len(list(Path("recording").iterdir())))
    with clock.stage("loop"):
        np.save("peer.npy", list(map(thin, numbers)))
    with clock.stage("threads"), ThreadPoolExecutor(len(sched_getaffinity(0))) as pool:
        np.save("peer.npy", list(pool.map(thin, numbers)))


def run(bench: Bench, folder: Path) -> list[Row]:
    (folder / "recording").mkdir()
    for number in range(bench.size(32, 10)):
        write_channel(folder / "recording", number + 1, bench.size(300, 4))
    ours, theirs = bench.kymo(folder, "lfp.yaml"), bench.peer(folder, __name__)
    first, second = (np.load(folder / name)[:, 100:-100] for name in ["results/lfp.npy", "peer.npy"])
    # kymo's resampling filter has a ripple of 0.2 %.
    check = within("relative RMS", np.std(first - second) / np.std(second), 0.003)
    work = "Simulated Open Ephys files, 32 channels × 300 s × 30 kHz, to 1 kHz"
    row = faster(work, ours, "SciPy's `sosfiltfilt`", theirs.stages["loop"], 5, check)
    row.result += f", {ours.stored / 1e6:.0f} MB cached"
    row.target &= Check("under 1 GB", ours.peak < 1e9) & Check("under 300 MB cached", ours.stored < 3e8)
    return [row, faster("The same", ours, "`sosfiltfilt` in a thread pool", theirs.stages["threads"], 5, check)]
