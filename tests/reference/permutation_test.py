"""Writes permutation_test.json: SciPy's exact tests and intervals, and pingouin's g, on generated samples."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pingouin
from numpy.typing import NDArray
from scipy import stats

Values = NDArray[np.float64]


def case(a: Values, b: Values, paired: bool, variances: str = "equal") -> dict[str, object]:
    """Each row of `a` and `b` is a channel."""

    def t(x: Values, y: Values, axis: int = -1) -> Any:
        if paired:
            return stats.ttest_rel(x, y, axis=axis).statistic
        return stats.ttest_ind(x, y, axis=axis, equal_var=variances == "equal").statistic

    def g(x: Values, y: Values, axis: int = -1) -> Any:
        m, n = x.shape[axis], y.shape[axis]
        pooled = np.sqrt((m * x.var(axis=axis) + n * y.var(axis=axis)) / (m + n - 2))
        return (x.mean(axis=axis) - y.mean(axis=axis)) / pooled * (1 - 3 / (4 * (m + n) - 9))

    # Rounded, so that ties stay ties.
    test = stats.permutation_test(
        (a, b),
        lambda x, y, axis: np.abs(t(x, y, axis)).round(10),
        permutation_type="samples" if paired else "independent",
        n_resamples=np.inf,
        alternative="greater",
        axis=-1,
    )
    effects = [pingouin.compute_effsize(x, y, paired=paired, eftype="hedges") for x, y in zip(a, b, strict=True)]
    assert np.allclose(effects, g(a, b))
    ends = stats.bootstrap(
        (a, b), g, paired=paired, n_resamples=400_000, batch=20_000, axis=-1, rng=1
    ).confidence_interval
    largest = test.null_distribution.max(axis=-1)
    columns = {
        "statistic": t(a, b),
        "p": test.pvalue,
        "effect": np.array(effects),
        "difference": a.mean(axis=1) - b.mean(axis=1),
        "ci_low": ends.low,
        "ci_high": ends.high,
        "none": test.pvalue,
        "fdr": stats.false_discovery_control(test.pvalue),
        "holm": pingouin.multicomp(test.pvalue, method="holm")[1],
        "max_statistic": (largest[:, None] >= test.statistic).mean(axis=0),
    }
    return {"a": a.tolist(), "b": b.tolist(), "paired": paired, "expected": {k: v.tolist() for k, v in columns.items()}}


def main() -> None:
    random = np.random.default_rng(2)
    shifts = np.array([[0], [0.5], [-1], [1.5]])
    own = random.normal(size=(4, 12))
    first, second = own + shifts + random.normal(size=(4, 12)), own + random.normal(size=(4, 12))
    patients, controls = shifts + random.normal(size=(4, 6)), random.exponential(size=(4, 9)) - 1
    cases = [case(first.round(1), second.round(1), True), case(patients.round(1), controls.round(1), False)]
    cases.append(case((3 * patients).round(1), controls.round(1), False, "unequal"))
    Path(__file__).with_suffix(".json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main()
