"""Writes cluster_test.json: simulated maps, with MNE's clusters and bctpy's network-based statistic."""

import json
from pathlib import Path

import bct
import mne
import numpy as np
from scipy import sparse, stats

PEOPLE, CHANNELS, FREQUENCIES, NODES = 10, 6, 5, 7


def main() -> None:
    mne.set_log_level("ERROR")
    random = np.random.default_rng(4)
    positions = np.array([[40.0 * (at % 3), 40.0 * (at // 3), 0] for at in range(CHANNELS)])
    near = np.linalg.norm(positions[:, None] - positions, axis=2) <= 45
    adjacency = mne.stats.combine_adjacency(sparse.coo_matrix(near), FREQUENCIES)
    a, b = random.normal(size=(2, PEOPLE, CHANNELS, FREQUENCIES))
    a[:, :2, 1:3] += 1.1
    a[:, 5, 3:] -= 1.2
    a, b = a.round(2), b.round(2)

    def found(result: tuple) -> list[list[float]]:
        t, clusters, p, _ = result
        return sorted([t[own].sum(), len(own[0]), one] for own, one in zip(clusters, p, strict=True))

    options = {"adjacency": adjacency, "out_type": "indices"}
    paired = mne.stats.permutation_cluster_1samp_test(a - b, n_permutations=1024, **options)
    # With two tails, MNE's test of two groups keeps only each relabelling's most positive cluster. So one tail.
    groups = mne.stats.permutation_cluster_test(
        [a, b[:7]],
        threshold=stats.t.ppf(0.95, PEOPLE + 7 - 2),
        stat_fun=lambda x, y: mne.stats.ttest_ind_no_p(x, y, equal_var=False),
        tail=1,
        n_permutations=20_000,
        seed=1,
        **options,
    )
    enhanced = mne.stats.permutation_cluster_1samp_test(
        a - b, threshold={"start": 0, "step": 0.1}, n_permutations=1024, **options
    )

    first, second = np.triu_indices(NODES, 1)
    x, y = random.normal(size=(2, PEOPLE, len(first)))
    x[:, :4] += 1.0
    x, y = x.round(2), y.round(2)
    networks = np.zeros((2, NODES, NODES, PEOPLE))
    networks[:, first, second] = networks[:, second, first] = [x.T, y.T]
    p, components, _ = bct.nbs_bct(networks[0], networks[1], 1.8, k=5000, tail="right", seed=1)
    sizes = [int((components == number).sum() // 2) for number in range(1, len(p) + 1)]
    expected = {
        "maps": [own.reshape(PEOPLE, -1).tolist() for own in (a, b)],
        "paired": found(paired),
        "groups": found(groups),
        "enhanced": enhanced[2].ravel().tolist(),
        "networks": [x.tolist(), y.tolist()],
        "components": sorted(zip(sizes, p, strict=True)),
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
