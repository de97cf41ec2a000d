"""The expected result of `area_signal`, from its definition in NumPy and scikit-learn's PCA."""

import numpy as np
from sklearn.decomposition import PCA

# isort: split
from noise import noise, rounded, write


def main() -> None:
    sources = noise(7, 1000)
    channels = np.array([[2.0], [-1], [1], [-3], [0.5]]) * sources[5] + sources[6] + 0.5 * sources[:5]
    good = np.r_[:400, 600:1000]
    centred = channels - channels[:, good].mean(1, keepdims=True)
    scores = centred / channels[:, good].std(1, keepdims=True)
    scores -= scores.mean(0)
    weights = PCA(1).fit(scores[:, good].T).components_[0]
    average = np.sign(weights * weights[np.abs(weights).argmax()]) @ scores
    scale = np.abs(centred[:, good]).max(1).mean() / np.abs(average[good]).max()
    write(__file__, {"every 25th": rounded(scale * average[::25])})


if __name__ == "__main__":
    main()
