"""Expected values for `graph`, from bctpy and NetworkX.

Without arguments it writes graph.json for simulated weights. Given an EDF file, it prints the same for its coherence.
"""

import json
import sys
from typing import Any

import bct
import mne
import networkx as nx
import numpy as np

# isort: split
from connectivity import real_eeg, stock
from noise import Samples, write


def case(given: Samples, normalize: str, density: float | None = None) -> dict[str, Any]:
    below = np.tril_indices(len(given), -1)
    low, high = {"minmax": (given[below].min(), given.max()), "max": (0, given.max()), "none": (0, 1)}[normalize]
    weights = np.tril((given - low) / (high - low), -1)
    weights += weights.T
    if density is not None:
        weights = bct.threshold_proportional(weights, density)
    lengths = bct.weight_conversion(weights, "lengths")
    path_length = bct.charpath(bct.distance_wei(lengths)[0])[0]
    partitions = [bct.community_louvain(weights, seed=seed)[0] for seed in range(10)]
    graph = nx.from_numpy_array(weights)
    modules = [[set(np.flatnonzero(labels == label)) for label in set(labels)] for labels in partitions]
    measures = {
        "strength": bct.strengths_und(weights),
        "clustering": bct.clustering_coef_wu(weights),
        "betweenness": bct.betweenness_wei(lengths),
        "local_efficiency": bct.efficiency_wei(weights, local=True),
        "mean_strength": bct.strengths_und(weights).mean(),
        "mean_clustering": bct.clustering_coef_wu(weights).mean(),
        "path_length": path_length,
        "efficiency": bct.efficiency_wei(weights),
        "modularity": max(nx.community.modularity(graph, partition) for partition in modules),
    }
    return {
        "params": {"normalize": normalize, "density": density},
        "below": given[below].tolist(),
        "measures": {
            name: [float(f"{value:.12g}") if np.isfinite(value) else None for value in np.ravel(values)]
            for name, values in measures.items()
        },
    }


def cases(weights: Samples) -> dict[str, Any]:
    whole = {normalize: case(weights, normalize) for normalize in ["minmax", "max", "none"]}
    return whole | {f"density {density}": case(weights, "max", density) for density in [0.6, 0.3, 0.1]}


def main() -> None:
    mne.set_log_level("error")
    if len(sys.argv) > 1:
        data, rate = real_eeg(sys.argv[1])
        print(json.dumps(cases(stock(data.reshape(len(data), 10, -1).swapaxes(0, 1), rate, [8, 13])["coherence"])))
        return
    random, module = np.random.default_rng(1), np.arange(19) % 3
    weights = np.tril(0.02 + 0.6 * random.random((19, 19)) ** 3 + 0.3 * (module == module[:, None]), -1).round(6)
    binary = np.tril(random.random((19, 19)) < 0.25, -1).astype(np.float64)
    write(__file__, cases(weights) | {"tied paths": case(binary, "none")})


if __name__ == "__main__":
    main()
