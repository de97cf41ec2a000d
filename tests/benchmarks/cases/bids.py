"""A simulated BIDS cohort from the filter to epochs without blinks, cold and then with nothing to do.

Both sides are whole processes, and both write their reports: MNE-BIDS-Pipeline has no setting to leave them out, and
their figures are most of its time.
"""

import os
import shutil
import sys
import time
from pathlib import Path

import mne
import mne_bids
import numpy as np
from harness import HERE, Bench, Usage
from table import Check, Row, faster, within


def write_dataset(bench: Bench, folder: Path, people: int) -> None:
    size = bench.size({"channels": 32, "seconds": 300}, {"channels": 19, "seconds": 60})
    bench.simulate(folder, people, rate=500, broken=0, eog="true", **size)
    for subject in range(1, people + 1):
        raw = mne.io.read_raw_edf(folder / f"recordings/{subject}_1.edf")
        raw.set_channel_types({name: "eog" for name in raw.ch_names if "EOG" in name})
        raw.info["line_freq"] = 50
        mne_bids.write_raw_bids(
            raw, mne_bids.BIDSPath(str(subject), task="eyesopen", datatype="eeg", root=folder / "bids")
        )


def disagreement(folder: Path, subject: int) -> float:
    """Relative to what the peer's ICA removed, so it is 1 if kymo removes nothing."""
    stem = folder / f"peer/sub-{subject}/eeg/sub-{subject}_task-eyesopen"
    before, theirs = (
        mne.read_epochs(f"{stem}{end}_epo.fif").get_data("eeg", units="uV") for end in ["", "_proc-clean"]
    )
    count, channels, length = theirs.shape
    ours = np.load(folder / f"results/{subject}.npy").reshape(-1, channels, length)
    return float(np.std(ours[:count] - theirs) / np.std(before - theirs))


def stamps(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in (folder / "peer").rglob("*.fif")}


def run(bench: Bench, folder: Path) -> list[Row]:
    mne.set_log_level("error")
    people = bench.size(4, 1)
    write_dataset(bench, folder, people)
    shutil.copy(HERE / "workflows/bids_config.py", folder)

    def pipeline() -> Usage:
        program, jobs = Path(sys.executable).with_name("mne_bids_pipeline"), str(len(os.sched_getaffinity(0)))
        # A process for each core, so more threads in each would only get in each other's way.
        single = ["/usr/bin/env", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", "MKL_NUM_THREADS=1"]
        options = ["--steps", "preprocessing", "--n_jobs", jobs]
        return bench.process(folder, *single, program, "bids_config.py", *options)[0]

    ours, theirs = bench.kymo(folder, "bids.yaml"), pipeline()
    errors = [disagreement(folder, subject) for subject in range(1, people + 1)]
    check = within("epochs, in the median share of what ICA removed,", np.median(errors), 0.3)
    work = "A BIDS cohort of 4 simulated recordings, 32 channels × 300 s × 500 Hz, from filter to ICA to epochs"
    cold = faster(work, ours, "MNE-BIDS-Pipeline, which always draws its reports", theirs, 20, check)

    bench.kymo_once(folder, "bids.yaml")
    # kymo reads a file again for as long as its timestamp is too fresh to trust.
    time.sleep(3)
    bench.kymo_once(folder, "bids.yaml")
    written = stamps(folder)
    ours, theirs = bench.median(lambda: bench.kymo_once(folder, "bids.yaml")), bench.median(pipeline)
    check = Check("neither computes", ours.computed == 0 and bool(written) and stamps(folder) == written)
    return [cold, faster("The same again, with nothing to do", ours, "MNE-BIDS-Pipeline", theirs, 100, check)]
