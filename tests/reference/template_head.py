"""MNE's lead field of the template head, which takes minutes: template_head.py HEAD_FOLDER WHOLE.npz

WHOLE.npz keeps all of it, and is read in place of solving if it exists. template_head.json gets a small part.
"""

import sys
import time
from pathlib import Path

import mne
import nibabel as nib
import numpy as np

# isort: split
from noise import Samples, write

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
EVERY = 200


def surface(path: Path) -> dict[str, Samples]:
    """In mm, with the triangles facing outward."""
    points, triangles = nib.load(path).agg_data(("pointset", "triangle"))
    points = np.ascontiguousarray(points, dtype=float)
    outward = np.linalg.det((points - points.mean(axis=0))[triangles]).sum() > 0
    return {"rr": points, "tris": np.ascontiguousarray(triangles if outward else triangles[:, ::-1])}


def solve(folder: Path, whole: Path) -> None:
    lines = (folder / "colin27_1005.elc").read_text().splitlines()
    names = lines[lines.index("Labels") + 1 :]
    places = np.loadtxt(lines[lines.index("Positions") + 1 : lines.index("Labels")]) / 1000
    info = mne.create_info(names, 100, "eeg")
    info.set_montage(mne.channels.make_dig_montage(dict(zip(names, places, strict=True)), coord_frame="head"))
    cortex = mne.surface.complete_surface_info(surface(folder / "cortex_8196.surf.gii"))
    source = mne.setup_volume_source_space(pos={"rr": cortex["rr"] / 1000, "nn": cortex["nn"]})
    layers = [surface(folder / f"{name}_2562.surf.gii") for name in ("iskull", "oskull", "scalp")]
    start = time.process_time()
    solution = mne.make_bem_solution(mne.bem._surfaces_to_bem(layers, [1, 3, 4], [0.3, 0.006, 0.3]))
    print(f"solution: {time.process_time() - start:.1f} s of CPU")
    forward = mne.make_forward_solution(info, None, source, solution)
    print(f"with the lead field: {time.process_time() - start:.1f} s of CPU")
    forward = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)
    np.savez(whole, channels=names, sources=forward["source_rr"] * 1000, gain=forward["sol"]["data"] / 1000)


def main() -> None:
    mne.set_log_level("error")
    folder, whole = map(Path, sys.argv[1:])
    if not whole.exists():
        solve(folder, whole)
    solved = np.load(whole)
    gain = solved["gain"][[list(solved["channels"]).index(site) for site in SITES]]
    columns = (gain - gain.mean(axis=0)).T
    potentials = {str(n + 1): [float(f"{x:.5g}") for x in columns[n]] for n in range(0, len(columns), EVERY)}
    write(__file__, {"channels": SITES, "sources": len(columns), "potentials": potentials})


if __name__ == "__main__":
    main()
