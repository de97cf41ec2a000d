"""Expected densities for `psd` and `spectrogram`, from SciPy."""

from typing import Any

import numpy as np
from scipy import signal

# isort: split
from noise import noise, rounded, write

RATE = 50
LENGTH = 1000


def case(params: dict[str, Any], density: Any, epoch: int | None = None) -> dict[str, Any]:
    return {"params": params, "epoch": epoch, "values": rounded(density)}


def multitaper(epoch: int, nw: float, tapers: int) -> Any:
    epochs = noise(1, LENGTH).reshape(-1, epoch)
    each = [signal.periodogram(epochs, RATE, taper)[1] for taper in signal.windows.dpss(epoch, nw, tapers)]
    return np.mean(each, axis=(0, 1))


def main() -> None:
    two, one = noise(2, LENGTH), noise(1, LENGTH)
    cases = {
        "psd default": case({}, signal.welch(two, RATE, nperseg=100)[1]),
        "psd odd window": case({"seconds": 0.5}, signal.welch(one, RATE, nperseg=25)[1]),
        "psd overlap": case({"seconds": 1, "overlap": 0.8}, signal.welch(one, RATE, nperseg=50, noverlap=40)[1]),
        "psd epochs": case({}, signal.welch(one.reshape(4, 250), RATE, nperseg=100)[1].mean(0), 250),
        "psd short epochs": case({}, signal.welch(one.reshape(20, 50), RATE, nperseg=50)[1].mean(0), 50),
        "psd multitaper": case({"method": "multitaper"}, multitaper(200, 2, 3), 200),
        "psd multitaper, continuous": case({"method": "multitaper", "nw": 2.5}, multitaper(100, 2.5, 4)),
        "psd multitaper, odd": case({"method": "multitaper", "nw": 4, "tapers": 8}, multitaper(125, 4, 8), 125),
        "spectrogram continuous": case(
            {"seconds": 4, "frequencies": [8, 10]}, signal.spectrogram(two, RATE, "hann", 200, 100)[2][:, 32:40]
        ),
        "spectrogram epochs": case(
            {"seconds": 0.4}, signal.spectrogram(one.reshape(20, 50), RATE, "hann", 20, 10)[2].mean(0), 50
        ),
    }
    write(__file__, cases)


if __name__ == "__main__":
    main()
