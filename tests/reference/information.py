"""Expected values for `transfer_entropy` (pyinform), `mutual_information` (scikit-learn) and `cross_correlation`."""

from typing import Any

import numpy as np
from pyinform import transfer_entropy
from scipy import signal, stats
from sklearn.metrics import mutual_info_score

# isort: split
from connectivity import coupled
from noise import rounded, write

LAGS = range(-3, 4)


def lagged(x: Any, y: Any, lag: int) -> tuple[Any, Any]:
    """The pairs x(t), y(t + lag) within each epoch."""
    length = x.shape[1] - abs(lag)
    return x[:, max(-lag, 0) :][:, :length].ravel(), y[:, max(lag, 0) :][:, :length].ravel()


def delayed_transfer(x: Any, y: Any, delay: int) -> float:
    """Every `delay`-th sample makes a series of its own, in which the future is one step ahead."""
    x, y = (np.concatenate([series[:, first::delay] for first in range(delay)]) for series in (x, y))
    return float(transfer_entropy(x, y, k=1) * np.log(2))


def main() -> None:
    data, cases = np.floor(coupled(4, 600) / 4), {}
    pairs = [(a, b) for a in range(4) for b in range(4)]
    for epoch, bins, delay in [(600, 8, 1), (100, 3, 1), (100, 5, 2)]:
        levels = ((stats.rankdata(data, "min", axis=1) - 1) * bins // 600).astype(int).reshape(4, -1, epoch)
        centred = signal.detrend(data.reshape(4, -1, epoch), type="constant")
        centred /= np.sqrt((centred**2).sum((1, 2), keepdims=True))
        nodes = {
            "transfer_entropy": (
                {"bins": bins, "delay": delay},
                [delayed_transfer(levels[a], levels[b], delay) for a, b in pairs if a != b],
            ),
            "mutual_information": (
                {"bins": bins, "max_lag": 3},
                [mutual_info_score(*lagged(levels[a], levels[b], lag)) for a, b in pairs for lag in LAGS],
            ),
            "cross_correlation": (
                {"max_lag": 3},
                [sum(map(signal.correlate, centred[b], centred[a]))[epoch - 1 + lag] for a, b in pairs for lag in LAGS],
            ),
        }
        for node, (params, values) in nodes.items():
            cases[f"{node} {epoch} {bins}"] = {"params": params, "epoch": epoch, "values": rounded(values)}
    write(__file__, cases)


if __name__ == "__main__":
    main()
