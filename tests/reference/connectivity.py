"""Expected values for `connectivity`, from mne-connectivity.

Without arguments it writes connectivity.json for simulated input. Given an EDF file, it prints the same for that.
"""

import json
import sys
from typing import Any

import mne
import numpy as np
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs
from scipy import signal

# isort: split
from noise import Samples, noise, write

BANDS = {"theta": [4, 8], "alpha": [8, 13]}
METHODS = {
    "coherence": "coh",
    "imaginary_coherency": "imcoh",
    "plv": "plv",
    "pli": "pli",
    "wpli": "wpli",
    "wpli_debiased": "wpli2_debiased",
}


def coupled(channels: int, length: int) -> Samples:
    """Each channel is its own noise plus a common one, which reaches channel k after k samples."""
    own = noise(channels + 1, length + channels)
    return np.array([own[k + 1, :length] + own[0, channels - k :][:length] for k in range(channels)])


def real_eeg(path: str) -> tuple[Samples, float]:
    """Twenty seconds of every third channel, in µV."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    data = raw.get_data(units="uV", stop=round(20 * raw.info["sfreq"]))[::3]
    return data.astype(np.float32).astype(np.float64), raw.info["sfreq"]


def by_mne(coefficients: Any) -> dict[str, Any]:
    """Each measure's mean over sets, for coefficients by observation, channel, taper and set."""
    _, channels, tapers, sets = coefficients.shape
    spectrum = mne.time_frequency.EpochsSpectrumArray(
        coefficients,
        mne.create_info(channels, 4.0 * sets, "eeg"),
        np.arange(1.0, sets + 1),
        dim_names=("epoch", "channel", "taper", "freq"),
        weights=np.ones((1, tapers, 1)),
    )
    results = spectral_connectivity_epochs(spectrum, method=list(METHODS.values()), fmin=0.5)
    dense = {measure: result.get_data("dense") for measure, result in zip(METHODS, results, strict=True)}
    dense["coherence"] **= 2
    return {measure: values.mean(axis=-1) for measure, values in dense.items()}


def spectral(epochs: Samples, rate: float, band: list[int], average: str, taper: str) -> dict[str, Any]:
    length = epochs.shape[-1]
    tapers = {
        "dpss": signal.windows.dpss(length, 2, 3),
        "hann": signal.get_window("hann", length)[None],
        "none": np.ones((1, length)),
    }[taper]
    size = 1 << (length - 1).bit_length() if (average, taper) == ("frequencies", "none") else length
    frequencies = np.arange(size // 2 + 1) * rate / size
    spectra = np.fft.rfft((epochs - epochs.mean(-1, keepdims=True))[:, :, None] * tapers, size)
    spectra = spectra[..., (frequencies >= band[0]) & (frequencies < band[1])]
    if average == "epochs":
        return by_mne(spectra)
    if average == "tapers":
        return by_mne(spectra.transpose(2, 1, 0, 3).reshape(len(tapers), epochs.shape[1], 1, -1))
    cross = np.einsum("eitf,ejtf->ijef", spectra, spectra.conj())
    return by_mne(spectra.transpose(3, 1, 2, 0)) | {"imaginary_coherency": (cross / abs(cross)).imag.mean((2, 3))}


def band_pass(epochs: Samples, rate: float, band: list[int]) -> Samples:
    """MNE's default filter, but with the order rounded up as in kymo: MNE's can be two taps shorter."""

    def lowpass(edge: float, side: int) -> Any:
        transition = max(edge / 4, 2)
        half = int(np.ceil(3.3 * rate / transition / 2 - 1e-6))
        taps = signal.firwin(2 * half + 1, edge + side * transition / 2, fs=rate)
        padded = np.pad(epochs, [(0, 0), (0, 0), (half, half)], "reflect", reflect_type="odd")
        return signal.fftconvolve(padded, taps[None, None], "valid", axes=-1)

    return np.asarray(lowpass(band[1], 1) - lowpass(band[0], -1))


def over_time(epochs: Samples, rate: float, band: list[int]) -> dict[str, Any]:
    analytic = signal.hilbert(band_pass(epochs - epochs.mean(-1, keepdims=True), rate, band))[..., 1:-1]
    plain = envelope_correlation(analytic, orthogonalize=False)
    return by_mne(analytic.transpose(2, 1, 0)[:, :, None]) | {
        "correlation": np.mean([np.corrcoef(epoch.real) for epoch in analytic], axis=0),
        "envelope_correlation": envelope_correlation(analytic).get_data("dense").mean(0)[..., 0],
        "plain_envelope": plain.get_data("dense").mean(0)[..., 0],
    }


def stock(epochs: Samples, rate: float, band: list[int]) -> dict[str, Any]:
    """Coherence from the samples, with mne-connectivity's own weighted tapers."""
    width = 4 * rate / epochs.shape[-1]
    result = spectral_connectivity_epochs(epochs, sfreq=rate, fmin=band[0], fmax=band[1] - 0.01, mt_bandwidth=width)
    return {"coherence": (result.get_data("dense") ** 2).mean(-1)}


def cases(data: Samples, rate: float) -> dict[str, Any]:
    """For epochs of 2 s. The values are those below the diagonal, band after band."""
    epochs = data.reshape(len(data), -1, round(2 * rate)).swapaxes(0, 1)
    below, found = np.tril_indices(len(data), -1), {}

    def add(name: str, params: dict[str, Any], by_band: list[dict[str, Any]]) -> None:
        for measure in by_band[0]:
            own: dict[str, Any] = {"measure": measure}
            if measure == "plain_envelope":
                own = {"measure": "envelope_correlation", "orthogonalize": False}
            values = np.ravel([band[measure][below] for band in by_band]).round(7).tolist()
            found[f"{name} {measure}"] = {"params": params | own | {"bands": BANDS}, "values": values}

    for name in ["epochs dpss", "epochs hann", "epochs none", "tapers dpss", "frequencies none", "frequencies dpss"]:
        average, taper = name.split()
        by_band = [spectral(epochs, rate, band, average, taper) for band in BANDS.values()]
        add(name, {"average": average, "taper": taper}, by_band)
    add("time", {"average": "time"}, [over_time(epochs, rate, band) for band in BANDS.values()])
    add("stock", {}, [stock(epochs, rate, band) for band in BANDS.values()])
    return found


def main() -> None:
    mne.set_log_level("error")
    if len(sys.argv) > 1:
        data, rate = real_eeg(sys.argv[1])
        print(json.dumps({"rate": rate, "rows": data.tolist(), "cases": cases(data, rate)}))
    else:
        write(__file__, cases(coupled(10, 600), 50.0))


if __name__ == "__main__":
    main()
