"""Writes icc.json: pingouin's ICCs of generated ratings, with McGraw and Wong's intervals from SciPy."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pingouin
from numpy.typing import NDArray
from scipy import stats

# The order of pingouin's rows.
FORMS = ["ICC(1,1)", "ICC(A,1)", "ICC(C,1)", "ICC(1,k)", "ICC(A,k)", "ICC(C,k)"]


def interval(ratings: NDArray[np.float64], form: str, icc: float, confidence: float) -> list[float]:
    """Table 7 of the paper. pingouin rounds its own intervals to two places."""
    n, k = ratings.shape
    level = (1 + confidence) / 2
    rows = k * ratings.mean(axis=1).var(ddof=1)
    columns = n * ratings.mean(axis=0).var(ddof=1)
    error = (ratings.var() * n * k - rows * (n - 1) - columns * (k - 1)) / ((n - 1) * (k - 1))
    m = k if form.endswith("1)") else 1
    if form[4] == "A":
        a = m * icc / (n * (1 - icc))
        b = 1 + m * icc * (n - 1) / (n * (1 - icc))
        v = (a * columns + b * error) ** 2 / ((a * columns) ** 2 / (k - 1) + (b * error) ** 2 / ((n - 1) * (k - 1)))
        low, high = stats.f.ppf(level, n - 1, v), stats.f.ppf(level, v, n - 1)
        rest = m * columns + (m * n - m - n) * error
        return [
            n * (rows - low * error) / (low * rest + n * rows),
            n * (high * rows - error) / (rest + n * high * rows),
        ]
    within = ratings.var(axis=1, ddof=1).mean()
    ratio, freedom = (rows / within, n * (k - 1)) if form[4] == "1" else (rows / error, (n - 1) * (k - 1))
    ends = ratio / stats.f.ppf(level, n - 1, freedom), ratio * stats.f.ppf(level, freedom, n - 1)
    return [(end - 1) / (end + m - 1) for end in ends]


def case(ratings: NDArray[np.float64], confidence: float) -> dict[str, object]:
    long = pd.DataFrame(ratings).rename_axis("subject").reset_index().melt("subject", var_name="repeat")
    table = pingouin.intraclass_corr(long, "subject", "repeat", "value")
    rounded = table[next(name for name in table if name.startswith("CI"))]
    forms = {}
    for form, icc, p, theirs in zip(FORMS, table["ICC"], table["pval"], rounded, strict=True):
        assert np.allclose(interval(ratings, form, icc, 0.95), theirs, atol=0.0051)
        forms[form] = [icc, *interval(ratings, form, icc, confidence), p]
    return {"ratings": ratings.tolist(), "confidence": confidence, "forms": forms}


def main() -> None:
    random = np.random.default_rng(1)
    cases = []
    for n, k, spread, confidence in [
        (16, 2, 2, 0.95),
        (6, 4, 1, 0.95),
        (25, 2, 0, 0.95),
        (4, 2, 30, 0.9),
        (200, 3, 1, 0.99),
    ]:
        ratings = spread * random.normal(size=(n, 1)) + random.normal(size=(n, k)) + 0.5 * np.arange(k)
        cases.append(case(ratings.round(2), confidence))
    Path(__file__).with_suffix(".json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main()
