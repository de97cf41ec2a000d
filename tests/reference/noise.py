"""The simulated input of filtering.py and spectra.py, and their way of storing cases."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


def noise(channels: int, length: int) -> Samples:
    """Broadband noise within 64 µV of an offset. It is exact in f32, so the Rust tests make the same."""
    index = np.arange(length, dtype=np.int64) + 1000 * np.arange(1, channels + 1, dtype=np.int64)[:, None]
    return np.asarray(index * index % 65521 * index % 65521 / 512 + 100, dtype=np.float64)


def rounded(values: Any) -> list[float]:
    return [float(f"{value:.9g}") for value in np.ravel(values)]


def write(script: str, cases: dict[str, Any]) -> None:
    """Writes one case a line to the JSON file that is named after the script."""
    lines = [f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items()]
    Path(script).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
