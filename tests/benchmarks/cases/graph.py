"""Graph measures of five weighted networks of 82 nodes."""

from pathlib import Path
from typing import Any

import bct
import numpy as np
import pandas as pd
from harness import Bench
from peer import Clock
from table import Row, faster, within

BASIC = "strength, clustering, path length and efficiency"


def normalised(weights: Any) -> Any:
    others = weights[~np.eye(len(weights), dtype=bool)]
    return np.maximum(weights - others.min(), 0) / np.ptp(others)


def basic_measures(weights: Any) -> dict[str, float]:
    path_length, efficiency, *_ = bct.charpath(bct.distance_wei(bct.invert(weights))[0])
    return {
        "mean_strength": bct.strengths_und(weights).mean(),
        "mean_clustering": bct.clustering_coef_wu(weights).mean(),
        "path_length": path_length,
        "efficiency": efficiency,
    }


def peer(clock: Clock) -> None:
    """Everything that `graph` gives, except small-worldness."""
    with clock.stage("basic"):
        networks = [normalised(weights) for weights in np.load("weights.npy")]
        pd.DataFrame(map(basic_measures, networks)).to_csv("peer.csv", index=False)
    with clock.stage("further"):
        betweenness = [bct.betweenness_wei(bct.invert(weights)) for weights in networks]
        efficiency = [bct.efficiency_wei(weights, local=True) for weights in networks]
        modularity = [bct.community_louvain(weights, seed=1)[1] for weights in networks]
    np.savez("peer.npz", betweenness=betweenness, local_efficiency=efficiency, modularity=modularity)


def measures(path: Path, measure: str) -> Any:
    table = pd.read_csv(path)
    return table.value[table.measure == measure].to_numpy()


def run(bench: Bench, folder: Path) -> list[Row]:
    random, count = np.random.default_rng(1), bench.size(82, 12)
    module = np.arange(count) % 4
    lower = np.tril(0.6 * random.random((5, count, count)) ** 3 + 0.3 * (module == module[:, None]) + 0.02, -1).round(8)
    np.save(folder / "weights.npy", lower + lower.swapaxes(1, 2))
    band, first, second = lower.nonzero()
    table = pd.DataFrame({"band": band, "from": second, "to": first, "value": lower[band, first, second]})
    table.sort_values(["band", "from", "to"]).to_csv(folder / "weights.csv", index=False)
    ours, theirs = bench.kymo(folder, "graph.yaml"), bench.peer(folder, __name__)

    graphs, nodes, further = folder / "results/graphs.csv", folder / "results/nodes.csv", np.load(folder / "peer.npz")
    basic = [measures(graphs, name) - values for name, values in pd.read_csv(folder / "peer.csv").items()]
    by_node = [measures(nodes, name) - further[name].ravel() for name in ["betweenness", "local_efficiency"]]
    # Louvain's search is random, and a higher modularity is a better one.
    shortfall = np.minimum(measures(graphs, "modularity") - further["modularity"], 0)
    check = within("node measures", by_node, 1e-6) & within("modularity", shortfall, 0.005)
    work = "All graph measures, 5 simulated networks of 82 nodes"
    return [
        faster(work, ours, "bctpy, without small-worldness", theirs, 20, check),
        faster("The same", ours, f"bctpy, only {BASIC}", theirs.stages["basic"], 20, within("these", basic, 1e-6)),
    ]
