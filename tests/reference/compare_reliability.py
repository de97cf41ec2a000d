"""Writes compare_reliability.json: generated values with pingouin's ICCs and hyppo's discriminability."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pingouin
from hyppo.discrim import DiscrimOneSample
from numpy.typing import NDArray
from scipy import stats

# The order of pingouin's rows.
FORMS = ["ICC(1,1)", "ICC(A,1)", "ICC(C,1)", "ICC(1,k)", "ICC(A,k)", "ICC(C,k)"]


def iccs(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean over channels of each form, for people × repeats × channels."""
    each = []
    for ratings in values.transpose(2, 0, 1):
        long = pd.DataFrame(ratings).rename_axis("subject").reset_index().melt("subject", var_name="repeat")
        each.append(pingouin.intraclass_corr(long, "subject", "repeat", "value")["ICC"].to_numpy())
    return np.mean(each, axis=0)


def fisher(icc: NDArray[np.float64], repeats: int) -> NDArray[np.float64]:
    single = np.array([form.endswith("1)") for form in FORMS])
    return 0.5 * np.log(np.where(single, 1 + (repeats - 1) * icc, 1) / (1 - icc))


def jackknife_p(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """By brute force: every ICC is computed anew without each person."""
    n, repeats, _ = a.shape

    def gap(people: NDArray[np.int64]) -> NDArray[np.float64]:
        return fisher(iccs(a[people]), repeats) - fisher(iccs(b[people]), repeats)

    without = np.array([gap(np.delete(np.arange(n), person)) for person in range(n)])
    freedom = 2 / (2 / (n - 1) + np.maximum(stats.kurtosis(without, bias=False), 0) / n)
    return 2 * stats.t.sf(np.abs(gap(np.arange(n))) / np.sqrt((n - 1) * without.var(axis=0)), freedom)


def variant(values: NDArray[np.float64]) -> dict[str, object]:
    n, repeats, channels = values.shape
    vectors, labels = values.reshape(-1, channels), np.repeat(np.arange(n), repeats)
    means = values.mean(axis=1)
    effects = [pingouin.compute_effsize(own[0::2], own[1::2], eftype="hedges") for own in means.T]
    return {
        "values": values.tolist(),
        "icc": dict(zip(FORMS, iccs(values), strict=True)),
        "discriminability": DiscrimOneSample().test(vectors, labels, reps=0).stat,
        "sem": np.sqrt(values.var(axis=1, ddof=1).mean()),
        "effect": np.mean(effects),
    }


def main() -> None:
    random = np.random.default_rng(3)
    cases = []
    for n, repeats, channels in [(12, 2, 3), (8, 3, 2)]:
        trait = random.normal(size=(n, 1, 1)) + 0.5 * random.normal(size=(n, 1, channels))
        trait[0::2] += 1
        drift = 0.3 * np.arange(repeats)[:, None]
        a, b = [(trait + drift + noise * random.normal(size=(n, repeats, channels))).round(2) for noise in (0.4, 0.9)]
        cases.append({"variants": [variant(a), variant(b)], "p": dict(zip(FORMS, jackknife_p(a, b), strict=True))})
    Path(__file__).with_suffix(".json").write_text(json.dumps(cases) + "\n")


if __name__ == "__main__":
    main()
