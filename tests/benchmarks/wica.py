"""Wavelet-enhanced ICA with PyWavelets, by the rule that the node `wica` describes."""

from typing import Any

import numpy as np
import pywt
from scipy.ndimage import maximum_filter1d


def artefacts(course: Any, rate: float, factor: float = 1, spare: tuple[float, float] | None = (8, 13)) -> Any:
    """The part of a component that is artefact."""
    levels, length, slot = round(np.log2(rate)) - 1, len(course), int(rate) // 8
    margin = 12 << levels
    padded = np.pad(course, (margin, margin + -length % 2**levels), "symmetric")
    # The approximation comes first, and the finest level last.
    coefficients = np.array(pywt.swt(padded, "db6", levels, trim_approx=True))
    # Each level lags by its filters' centre of energy, which has to be undone to compare times between levels.
    impulse = np.eye(1, 2 * margin, margin)[0]
    responses = np.square(pywt.swt(impulse, "db6", levels, trim_approx=True))
    lags = np.rint(responses @ np.arange(2 * margin) / responses.sum(axis=1)).astype(int) - margin
    sizes = np.abs([np.roll(level, -lag) for level, lag in zip(coefficients, lags, strict=True)])
    inner = sizes[:, margin:][:, :length]

    def thresholds(sample: Any) -> Any:
        return factor * np.sqrt(2 * np.log(length)) * np.median(sample, axis=1, keepdims=True) / 0.6745

    limits = thresholds(inner)
    found = (inner > limits).any(axis=0)
    for reach in [8, 4, 2] if found.any() else []:
        quiet = ~maximum_filter1d(found, (2 * reach + 1) * slot)
        if quiet.mean() >= 0.1:
            limits = np.minimum(limits, thresholds(inner[:, quiet]))
            break
    is_artefact = sizes > limits
    if spare:
        tops = rate / 2.0 ** np.arange(levels + 1, 0, -1)
        is_slower = tops <= spare[0] / np.sqrt(2)
        is_spared = ~is_slower & (tops / 2 < spare[1] * np.sqrt(2))
        excess = maximum_filter1d((sizes - limits)[is_slower].max(axis=0), 3 * slot)
        is_artefact[is_spared] &= sizes[is_spared] <= 4 * excess
    kept = [level * np.roll(own, lag) for level, own, lag in zip(coefficients, is_artefact, lags, strict=True)]
    return pywt.iswt(kept, "db6")[margin:][:length]
