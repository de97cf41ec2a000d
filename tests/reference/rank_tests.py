"""Writes rank_tests.json: SciPy's Wilcoxon tests, binomial tails and correlations of generated numbers."""

from itertools import product
from typing import Any

import numpy as np
from noise import Samples, write
from scipy import stats

RANDOM = np.random.default_rng(3)


def wilcoxon(n: int, digits: int) -> dict[str, Any]:
    a, b = (RANDOM.normal(centre, 2, n).round(digits) for centre in (1, 0))
    d = (a - b).round(digits)
    # SciPy's default is not exact for more than 13 differences with ties.
    method = stats.PermutationMethod(n_resamples=np.inf) if digits == 0 and n <= 50 else "auto"
    test = stats.wilcoxon(d, method=method)
    ranks = stats.rankdata(abs(d[d != 0]))
    effect = (ranks * np.sign(d[d != 0])).sum() / ranks.sum()
    return {"a": a.tolist(), "b": b.tolist(), "expected": [float(test.statistic), test.pvalue, effect, d.mean()]}


def binomial_criterion() -> dict[str, Any]:
    changes = (RANDOM.normal(size=(7, 5, 5)) + RANDOM.normal(0.2, 0.7, size=(5, 5))).round(6)
    d = changes[:, ~np.eye(5, dtype=bool)]

    def balance(d: Samples) -> Any:
        return (stats.rankdata(abs(d), axis=0) * np.sign(d)).sum(axis=0)

    def counts(d: Samples) -> list[int]:
        significant = stats.wilcoxon(d).pvalue < 0.1
        up, down = (int((significant & (sign * balance(d) > 0)).sum()) for sign in (1, -1))
        return [up + down, up, down, max(up, down)]

    flips = np.array([counts(d * np.array(signs)[:, None]) for signs in product([1, -1], repeat=7)])
    up, down = balance(d) > 0, balance(d) < 0
    moved = [np.full(20, True), up, down, up if flips[0, 1] > flips[0, 2] else down]
    expected = []
    for row, (chance, sides) in enumerate([(0.1, 1), (0.05, 1), (0.05, 1), (0.05, 2)]):
        tails = np.minimum(1, sides * stats.binom.sf(np.arange(21) - 1, 20, chance))
        count = int(flips[0, row])
        share = (flips[:, row] >= count).mean()
        expected.append([count, int(np.argmax(tails < 0.05)), tails[count], share, d[:, moved[row]].mean()])
    return {"changes": changes.tolist(), "expected": expected}


def correlate(n: int, slope: float, digits: int) -> dict[str, Any]:
    x = RANDOM.normal(0, 3, n).round(digits)
    y = (slope * x + RANDOM.normal(100, 3, n)).round(digits)
    pearson, spearman = stats.pearsonr(x, y), list(stats.spearmanr(x, y))
    if n < 10:
        spearman[1] = stats.permutation_test(
            (stats.rankdata(y),),
            lambda ranks, axis: np.abs(stats.pearsonr(stats.rankdata(x), ranks, axis=axis).statistic).round(10),
            permutation_type="pairings",
            n_resamples=np.inf,
            alternative="greater",
        ).pvalue
    return {
        "x": x.tolist(),
        "y": y.tolist(),
        "pearson": [*pearson, *pearson.confidence_interval()],
        "spearman": spearman,
    }


if __name__ == "__main__":
    sizes = [(9, 6), (16, 6), (50, 6), (51, 6), (9, 0), (14, 0), (90, 0)]
    correlations = [(6, 1, 3), (10, -1, 3), (20, 0.3, 0), (60, 2, 0), (9, -1, 3), (8, 1, 0), (9, 0.5, 0)]
    write(
        __file__,
        {
            "wilcoxon": [wilcoxon(n, digits) for n, digits in sizes],
            "binomial_criterion": binomial_criterion(),
            "correlate": [correlate(*case) for case in correlations],
        },
    )
