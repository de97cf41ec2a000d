"""Writes eeglab_v73.set: a small EEGLAB dataset laid out as MATLAB's `save -v7.3` does it."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

TARGET = Path(__file__).with_suffix(".set")


def put(group: Any, name: str, value: Any) -> Any:
    if isinstance(value, str):
        kind, array = "char", np.array([[ord(letter)] for letter in value], "<u2")
    elif value is None:
        kind, array = "double", np.zeros(2, "<u8")
    else:
        array = np.atleast_2d(value if isinstance(value, np.ndarray) else float(value)).T
        kind = "single" if array.dtype == np.float32 else "double"
    dataset = group.create_dataset(name, data=array, compression="gzip" if kind == "single" else None)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    if value is None:
        dataset.attrs["MATLAB_empty"] = np.uint8(1)
    return dataset


def main() -> None:
    with h5py.File(TARGET, "w", userblock_size=512) as file:
        targets, eeg = file.create_group("#refs#"), file.create_group("EEG")
        samples = np.arange(12, dtype=np.float32).reshape(6, 2).T
        for name, value in {"nbchan": 2, "pnts": 6, "trials": 1, "srate": 2, "xmin": 0, "data": samples}.items():
            put(eeg, name, value)
        structs: dict[str, dict[str, list[Any]]] = {
            "chanlocs": {
                "labels": ["CZ", "eye"],
                "type": [None, "EOG"],
                "X": [0, None],
                "Y": [1, None],
                "Z": [9, None],
            },
            "event": {"type": ["boundary", 7], "latency": [4.5, 6], "duration": [20, None]},
        }
        for name, fields in structs.items():
            group = eeg.create_group(name)
            for field, values in fields.items():
                references = [[put(targets, f"r{len(targets)}", value).ref] for value in values]
                group.create_dataset(field, data=references, dtype=h5py.ref_dtype)
    with TARGET.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


if __name__ == "__main__":
    main()
