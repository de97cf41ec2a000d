"""The template head: a three-layer boundary element model, and the lead field of its cortex."""

import shutil
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from harness import Bench
from peer import Clock
from table import Check, Row, faster, within

# With the radii of the spheres that stand in for them in a small run, in mm.
SURFACES = {"iskull": 80, "oskull": 87, "scalp": 95, "cortex": 55}


def write_sphere(path: Path, radius: float) -> None:
    sphere = mne.surface._get_ico_surface(2)
    parts = {"pointset": (radius * sphere["rr"]).astype(np.float32), "triangle": sphere["tris"].astype(np.int32)}
    nib.save(nib.gifti.GiftiImage(darrays=[nib.gifti.GiftiDataArray(data, name) for name, data in parts.items()]), path)


def surface(name: str) -> dict[str, Any]:
    points, triangles = nib.load(f"{name}.gii").agg_data(("pointset", "triangle"))
    outward = np.linalg.det((points - points.mean(axis=0))[triangles]).sum() > 0
    return {"rr": np.array(points, dtype=np.float64), "tris": np.array(triangles if outward else triangles[:, ::-1])}


def peer(clock: Clock) -> None:
    """The dipoles and electrodes are where kymo put them."""
    sources, electrodes = pd.read_csv("results/sources.csv"), pd.read_csv("results/electrodes.csv", index_col="channel")
    positions = dict(zip(electrodes.index, electrodes[list("xyz")].to_numpy() / 1000, strict=True))
    info = mne.create_info(list(positions), 100, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    dipoles = {"rr": sources[list("xyz")].to_numpy() / 1000, "nn": sources.filter(like="normal").to_numpy()}
    with clock.stage():
        model = mne.bem._surfaces_to_bem([surface(name) for name in list(SURFACES)[:3]], [1, 3, 4], [0.3, 0.006, 0.3])
        space = mne.setup_volume_source_space(pos=dipoles)
        forward = mne.make_forward_solution(info, None, space, mne.make_bem_solution(model), n_jobs=-1)
        np.save("peer.npy", mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"])


def run(bench: Bench, folder: Path) -> list[Row]:
    for name, radius in SURFACES.items():
        if bench.small:
            write_sphere(folder / f"{name}.gii", radius)
        else:
            shutil.copy(next((bench.data / "head").glob(f"{name}_*.surf.gii")), folder / f"{name}.gii")
    bench.simulate(folder, seconds=1, broken=0)
    ours, theirs = bench.kymo(folder, "bem.yaml"), bench.peer(folder, __name__)
    fields = [np.load(folder / name) for name in ["results/field.npy", "peer.npy"]]
    first, second = ((field - field.mean(axis=0)) / field.std(axis=0) / np.sqrt(len(field)) for field in fields)
    check = within("median RDM", np.median(np.linalg.norm(first - second, axis=0)), 0.02)
    row = faster("Template BEM, 3 × 2562 nodes, 8196 dipoles", ours, "MNE", theirs, 3, check)
    row.target &= Check("under 2 GB", ours.peak < 2e9)
    return [row]
