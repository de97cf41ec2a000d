"""Expected samples for `filter` and `resample`, from MNE and SciPy."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any
from unittest import mock

import mne
import numpy as np
from scipy import optimize, signal

# isort: split
from noise import Samples, noise, rounded, write


def case(rate: float, length: int, params: dict[str, Any], peer: Callable[[Samples], Any]) -> dict[str, Any]:
    """Both ends of the peer's result, and samples spread between them."""
    result = peer(noise(1, length)[0])
    last = len(result) - 1
    at = sorted({0, 1, 7, last - 7, last - 1, last} | {last * step // 17 for step in range(17)})
    return {"rate": rate, "length": length, "params": params, "size": last + 1, "at": at, "values": rounded(result[at])}


def fir(rate: float, length: int, params: dict[str, Any], **options: Any) -> dict[str, Any]:
    def peer(samples: Samples) -> Any:
        low, high = params.get("highpass"), params.get("lowpass")
        if low or high:
            samples = mne.filter.filter_data(samples, rate, low, high, **options)
        if "notch" in params:
            samples = mne.filter.notch_filter(samples, rate, params["notch"], notch_widths=params.get("notch_width"))
        return samples

    return case(rate, length, params, peer)


def iir(rate: float, length: int, design: str, **params: Any) -> dict[str, Any]:
    low, high, width = params.get("highpass"), params.get("lowpass"), params.get("transition", 0.5)
    if "notch" in params:
        kind, sides = "bandstop", np.array([-1, 1])
        stop = params["notch"] + sides * params["notch"] / 400
        edges = stop + sides * width
    elif low and high:
        kind, edges, stop = "bandpass", [low, high], [low - width, high + width]
    elif low:
        kind, edges, stop = "highpass", low, low - width
    else:
        kind, edges, stop = "lowpass", high, high + width
    order, attenuation = params.get("order", 4), params.get("attenuation", 20)
    if "transition" in params:
        choose = signal.buttord if design == "butterworth" else signal.cheb2ord
        # SciPy searches for a band-stop's best edges, and by default stops at five digits.
        with mock.patch.object(optimize, "fminbound", partial(optimize.fminbound, xtol=1e-12)):
            order, edges = choose(edges, stop, params.get("ripple", 1), attenuation, fs=rate)
    elif kind == "bandstop" and design == "chebyshev2":
        edges = stop
    if design == "butterworth":
        sections = signal.butter(order, edges, kind, fs=rate, output="sos")
    else:
        sections = signal.cheby2(order, attenuation, edges, kind, fs=rate, output="sos")
    result = case(rate, length, {"design": design, **params}, lambda samples: signal.sosfiltfilt(sections, samples))
    return {**result, "poles": int(order * np.size(edges))}


def resample(rate: float, length: int, to: float) -> dict[str, Any]:
    up, down = (Fraction(to) / Fraction(rate)).as_integer_ratio()

    def peer(samples: Samples) -> Any:
        return signal.resample_poly(samples - samples.mean(), up, down, padtype="antireflect") + samples.mean()

    return case(rate, length, {"rate": to}, peer)


def main() -> None:
    mne.set_log_level("error")
    band = {"highpass": 1, "lowpass": 30}
    unequal = {"highpass": 4, "lowpass": 40, "transition": {"highpass": 3, "lowpass": 0.5}}
    cases = {
        "fir band": fir(500, 20000, band),
        "fir band, shorter than the filter": fir(500, 1000, band),
        "fir band, transition 1 Hz": fir(
            1000, 30000, {**band, "transition": 1}, l_trans_bandwidth=1, h_trans_bandwidth=1
        ),
        "fir band, sharper above": fir(200, 9000, unequal, l_trans_bandwidth=3, h_trans_bandwidth=0.5),
        "fir highpass": fir(250, 30000, {"highpass": 0.1}),
        "fir lowpass up to Nyquist": fir(100, 3000, {"lowpass": 47}),
        "fir notches": fir(500, 20000, {"notch": [50, 100, 150]}),
        "fir band and wide notch": fir(500, 20000, {"highpass": 1, "lowpass": 75, "notch": 60, "notch_width": 2}),
        "butterworth default": iir(500, 9000, "butterworth", highpass=1, lowpass=30),
        "butterworth odd band": iir(500, 9000, "butterworth", highpass=0.1, lowpass=200, order=3),
        "butterworth odd narrow band": iir(500, 9000, "butterworth", highpass=10, lowpass=11, order=5),
        "butterworth highpass": iir(1000, 9000, "butterworth", highpass=1, order=1),
        "butterworth 15 at 30 kHz": iir(30000, 90000, "butterworth", lowpass=150, order=15),
        "butterworth notch": iir(500, 9000, "butterworth", notch=50, order=3),
        "butterworth specified lowpass": iir(250, 9000, "butterworth", lowpass=30, transition=8, attenuation=40),
        "butterworth specified highpass": iir(250, 9000, "butterworth", highpass=2, transition=1, ripple=0.1),
        "butterworth specified band": iir(250, 9000, "butterworth", highpass=8, lowpass=13, transition=1),
        "butterworth specified notch": iir(250, 9000, "butterworth", notch=50, transition=2, attenuation=60),
        "chebyshev2 16 poles": iir(100, 18000, "chebyshev2", highpass=0.5, lowpass=35, order=8),
        "chebyshev2 odd lowpass": iir(100, 9000, "chebyshev2", lowpass=35, order=7, attenuation=60),
        "chebyshev2 odd band": iir(100, 9000, "chebyshev2", highpass=2, lowpass=35, order=5),
        "chebyshev2 highpass": iir(100, 9000, "chebyshev2", highpass=2, order=4, attenuation=40),
        "chebyshev2 notch": iir(500, 9000, "chebyshev2", notch=60, order=3),
        "chebyshev2 specified alpha": iir(100, 18000, "chebyshev2", highpass=7.5, lowpass=10.5, transition=0.05),
        "chebyshev2 specified wide": iir(100, 18000, "chebyshev2", highpass=0.5, lowpass=35, transition=0.05),
        "chebyshev2 specified highpass": iir(100, 9000, "chebyshev2", highpass=2, transition=0.5),
        "chebyshev2 specified notch": iir(250, 9000, "chebyshev2", notch=50, transition=1, attenuation=40),
        "resample by half": resample(1000, 70001, 500),
        "resample by 2/5": resample(250, 90001, 100),
        "resample by 1/30": resample(30000, 90000, 1000),
        "resample up": resample(160, 40000, 250),
        "resample an odd rate": resample(24414.0625, 50000, 1000),
    }
    write(__file__, cases)


if __name__ == "__main__":
    main()
