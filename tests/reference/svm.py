"""Expected decisions for `svm` and `predict`, from scikit-learn, on simulated features.

With the path of a CSV file (`subject`, `task`, features), prints the held-out decisions by subject for that instead.
"""

import itertools
import json
import sys
from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import f_classif
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

# isort: split
from noise import rounded, write

CLASSES = np.array(["a", "b", "c", "d"])


def machine(**options: Any) -> Any:
    return make_pipeline(StandardScaler(), SVC(tol=1e-6, decision_function_shape="ovo", **options))


def one_against_one(x: Any, y: Any, groups: Any, **options: Any) -> dict[str, Any]:
    held_out = cross_val_predict(machine(**options), x, y, groups=groups, cv=LeaveOneGroupOut())
    # With over two classes scikit-learn's decisions are positive for the first of a pair.
    decisions = -machine(**options).fit(x, y).decision_function(x[:8])
    return {
        "predicted": "".join(CLASSES[held_out]),
        "balanced": balanced_accuracy_score(y, held_out),
        "decisions": rounded(decisions),
    }


def tree(x: Any, y: Any, groups: Any) -> dict[str, Any]:
    def decide(train: Any, test: Any) -> Any:
        points, late = StandardScaler().fit(x[train]).transform(x), y >= 2
        forks = [(train, late), (train[~late[train]], y == 1), (train[late[train]], y == 3)]
        fits = [SVC(kernel="linear", tol=1e-6).fit(points[rows], side[rows]) for rows, side in forks]
        return np.transpose([fit.decision_function(points[test]) for fit in fits])

    held_out = np.zeros_like(y)
    for train, test in LeaveOneGroupOut().split(x, y, groups):
        root, low, high = decide(train, test).T > 0
        held_out[test] = np.where(root, 2 + high, low)
    return {
        "predicted": "".join(CLASSES[held_out]),
        "balanced": balanced_accuracy_score(y, held_out),
        "decisions": rounded(decide(np.arange(len(y)), np.arange(8))),
    }


def best_two(x: Any, y: Any, groups: Any) -> Any:
    """Each group's first row is of the first class, so the groups are dealt to five folds in their order."""
    folds = PredefinedSplit(np.unique(groups, return_inverse=True)[1] % 5)
    alone = [cross_val_predict(machine(kernel="linear"), column[:, None], y, cv=folds) for column in x.T]
    accuracies = np.round([balanced_accuracy_score(y, predicted) for predicted in alone], 12)
    return np.sort(np.lexsort((-f_classif(x, y)[0], -accuracies))[:2])


def selected(x: Any, y: Any, groups: Any) -> dict[str, Any]:
    held_out = np.zeros_like(y)
    for train, test in LeaveOneGroupOut().split(x, y, groups):
        kept = x[:, best_two(x[train], y[train], groups[train])]
        held_out[test] = machine(kernel="linear").fit(kept[train], y[train]).predict(kept[test])
    kept = x[:, best_two(x, y, groups)]
    return {
        "predicted": "".join(CLASSES[held_out]),
        "balanced": balanced_accuracy_score(y, held_out),
        "decisions": rounded(-machine(kernel="linear").fit(kept, y).decision_function(kept[:8])),
    }


def areas(x: Any, y: Any, groups: Any, **options: Any) -> dict[str, Any]:
    """For the first two classes against the others, and the mean over all pairs of classes."""
    folds = list(LeaveOneGroupOut().split(x, y, groups))
    two = cross_val_predict(machine(**options), x, y >= 2, cv=folds, method="decision_function")
    each = np.vstack([-machine(**options).fit(x[train], y[train]).decision_function(x[test]) for train, test in folds])
    pairs = [(np.isin(y, pair), pair[1]) for pair in itertools.combinations(range(4), 2)]
    return {
        "two": [balanced_accuracy_score(y >= 2, two > 0), roc_auc_score(y >= 2, two)],
        "four": np.mean(
            [roc_auc_score(y[rows] == last, own[rows]) for (rows, last), own in zip(pairs, each.T, strict=True)]
        ),
    }


def by_subject(path: str) -> dict[str, Any]:
    table = pd.read_csv(path)
    x, y, groups = table.drop(columns=["subject", "task"]), table["task"], table["subject"]
    options = {"groups": groups, "cv": LeaveOneGroupOut(), "method": "decision_function"}
    return {kernel: rounded(cross_val_predict(machine(kernel=kernel), x, y, **options)) for kernel in ("linear", "rbf")}


def main() -> None:
    if len(sys.argv) > 1:
        print(json.dumps(by_subject(sys.argv[1])))
        return
    groups, y = np.repeat(np.arange(8), 6), np.tile([0, 1, 2, 3, 0, 2], 8)
    planted = np.transpose([y, 0.9 * y, 0.8 * y, 1.5 * (y % 2)])
    x = np.round((planted + 0.7 * np.random.default_rng(1).normal(size=planted.shape)) * [1, 100, 0.1, 5] + 50, 4)
    cases = {
        "features": x.T.tolist(),
        "linear": one_against_one(x, y, groups, kernel="linear"),
        "rbf": one_against_one(x, y, groups, kernel="rbf"),
        "tuned": one_against_one(x, y, groups, kernel="rbf", C=10, gamma=0.7),
        "balanced": one_against_one(x, y, groups, kernel="linear", C=0.1, class_weight="balanced"),
        "areas": {kernel: areas(x, y, groups, kernel=kernel) for kernel in ("linear", "rbf")},
        "tree": tree(x, y, groups),
        "selected": selected(x, y, groups),
    }
    write(__file__, cases)


if __name__ == "__main__":
    main()
