"""Expected values for `irasa` (YASA, SciPy), `spectral_slope` (NumPy) and `power_surges` (ruptures).

With a folder of .npy recordings at 1000 Hz, prints YASA's spectra of those instead.
"""

import json
import sys
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import ruptures
import yasa
from scipy import signal

# isort: split
from noise import Samples, noise, rounded, write


def whole(samples: Samples, rate: float, seconds: float, band: tuple[float, float]) -> dict[str, Any]:
    # YASA pads with zeros when it resamples, so it gets no offset.
    centred = (samples - samples.mean())[None]
    options = {"window": "hann", "average": "mean"}
    _, fractal, oscillatory = yasa.irasa(
        centred, sf=rate, band=band, win_sec=seconds, welch_kwargs=options, return_fit=False
    )
    return {"mixed": rounded(fractal + oscillatory), "fractal": rounded(fractal)}


def one_window(samples: Samples, rate: float, bins: Samples) -> Samples:
    """The definition, by a plain Fourier sum at each frequency."""

    def density(factor: Fraction) -> Any:
        moved = signal.resample_poly(samples - samples.mean(), *factor.as_integer_ratio(), padtype="antireflect")
        taper = signal.windows.hann(len(moved), sym=False)
        waves = np.exp(-2j * np.pi * np.outer(bins, np.arange(len(moved))) / len(samples))
        return 2 * np.abs(waves @ ((moved - moved.mean()) * taper)) ** 2 / rate / np.sum(taper**2)

    factors = [Fraction(twentieths, 20) for twentieths in range(22, 39)]
    return np.asarray(np.median([np.sqrt(density(h) * density(1 / h)) for h in factors], axis=0))


def surges() -> dict[str, Any]:
    """A trace of 90 times with two stretches that are higher and rougher."""
    random = np.random.default_rng(1)
    high = np.repeat([0, 1, 0, 1, 0], [20, 15, 25, 18, 12])
    trace = np.round(100 + 120 * high + (3 + 25 * high) * random.normal(size=90), 3)
    search = ruptures.Dynp(custom_cost=ruptures.costs.CostNormal(add_small_diag=False), min_size=2, jump=1)
    search.fit(np.diff(trace, 2))
    threshold = np.percentile(trace, 30, method="hazen") + 30
    cases = []
    for changes in (4, 30):
        borders = [0, *(cut + 1 for cut in search.predict(changes)[:-1]), len(trace)]
        inside = [trace[a:b] for a, b in pairwise(borders) if trace[a:b].mean() > threshold]
        cases.append({"changes": changes, "starts": borders[:-1], "mean": np.concatenate(inside).mean()})
    return {"trace": trace.tolist(), "threshold": threshold, "cases": cases}


def main() -> None:
    if len(sys.argv) > 1:
        paths = Path(sys.argv[1]).glob("*.npy")
        print(json.dumps({path.stem: whole(np.load(path).astype(float), 1000, 2, (1, 39.9)) for path in paths}))
        return
    samples = noise(1, 12000)[0]
    frequencies, density = signal.welch(samples, 200, nperseg=400)
    band = (frequencies >= 10) & (frequencies < 20)
    windows = [one_window(samples[first : first + 200], 200, np.arange(1.0, 44)) for first in (0, 6000)]
    cases = {
        "wide": whole(samples, 200, 1, (1, 43.5)),
        "narrow": whole(samples, 200, 1, (1, 15.5)),
        "windows": rounded(np.transpose(windows)),
        "line": rounded(np.polyfit(np.log10(frequencies[band]), np.log10(density[band]), 1)),
        "surges": surges(),
    }
    write(__file__, cases)


if __name__ == "__main__":
    main()
