"""A small simulated head in every format that kymo reads, and what MNE and nibabel make of it."""

import tempfile
from pathlib import Path
from typing import Any

import mne
import nibabel as nib
import numpy as np
from mne.surface import _get_ico_surface, _tessellate_sphere

# isort: split
from noise import Samples, noise, write

FOLDER = Path(__file__).with_suffix("")
CENTRE = np.array([0.0, -19.0, 5.0])
NAMES = [f"E{number + 1}" for number in range(20)]
REGIONS = ["unknown", "front", "back"]
Surface = tuple[Samples, Any]


def short(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in np.ravel(values)]


def lumpy(points: Samples, triangles: Any, radii: list[float], x: float = 0) -> Surface:
    """An ellipsoid with bumps, in mm."""
    bumps = 1 + 0.04 * np.sin(4 * points[:, :1] + 1) * np.cos(3 * points[:, 1:2] + points[:, 2:])
    return np.round((points * bumps * radii + CENTRE + [x, 0, 0]) * 64) / 64, triangles.astype(np.int32)


def ico(grade: int, radii: list[float], x: float = 0) -> Surface:
    surface = _get_ico_surface(grade)
    return lumpy(surface["rr"], surface["tris"], radii, x)


def cap(radii: list[float]) -> Samples:
    height = (np.arange(len(NAMES)) + 0.5) / len(NAMES) * 1.2 - 0.2
    angle, ring = np.arange(len(NAMES)) * 2.4, np.sqrt(1 - height**2)
    return np.asarray(np.round(np.c_[ring * np.cos(angle), ring * np.sin(angle), height] * radii + CENTRE, 3))


def scalp() -> Surface:
    return lumpy(*_tessellate_sphere(4), [86, 102, 92])


def worn() -> Samples:
    """Each electrode 1 mm above the inside of a triangle, since MNE finds the nearest point of an edge only roughly."""
    points, triangles = scalp()
    gaps = np.linalg.norm(points[triangles].mean(axis=1) - cap([87, 103, 93])[:, None], axis=2)
    a, b, c = points[triangles[gaps.argmin(axis=1)]].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    return np.asarray(np.round(0.5 * a + 0.3 * b + 0.2 * c + normals / np.linalg.norm(normals, axis=1)[:, None], 3))


def info(positions: Samples) -> Any:
    raw = mne.io.RawArray(np.eye(len(NAMES)), mne.create_info(NAMES, 100, "eeg"))
    raw.set_montage(mne.channels.make_dig_montage(dict(zip(NAMES, positions / 1000, strict=True)), coord_frame="head"))
    return raw.set_eeg_reference(projection=True).info


def save_gifti(name: str, surface: Surface, encoding: str, ordering: str) -> None:
    points, triangles = surface[0].astype(np.float32), surface[1]
    parts = [(triangles, "triangle"), (points, "pointset")]
    arrays = [nib.gifti.GiftiDataArray(data, intent, encoding=encoding, ordering=ordering) for data, intent in parts]
    nib.save(nib.gifti.GiftiImage(darrays=arrays), FOLDER / name)


def source_space(subjects: Path) -> Any:
    (subjects / "head/surf").mkdir(parents=True)
    (subjects / "head/label").mkdir()
    colours = np.array([[25, 5, 25, 0], [200, 10, 30, 0], [10, 90, 250, 0]])
    for side, x in [("lh", -30), ("rh", 31)]:
        points, triangles = ico(1, [24, 58, 45], x)
        labels = np.where(points[:, 2] < -25, 0, np.where(points[:, 1] > -10, 1, 2))
        for surf, label in [(subjects / "head/surf", subjects / "head/label"), (FOLDER, FOLDER)]:
            nib.freesurfer.write_geometry(surf / f"{side}.white", points, triangles, create_stamp="simulated")
            nib.freesurfer.write_annot(label / f"{side}.parts.annot", labels, colours, REGIONS)
    source = mne.setup_source_space("head", "all", subjects_dir=subjects, add_dist=False)
    source.info = {}
    return source


def boundary_forward(source: Any, sigmas: list[float], name: str | None = None) -> Any:
    """The electrodes are in a head frame that is turned and shifted against that of the surfaces."""
    surfaces = [ico(2, [70, 86, 76]), ico(2, [77, 93, 83]), scalp()]
    save_gifti("inner_skull.gii", surfaces[0], "B64GZ", "F")
    save_gifti("outer_skull.gii", (surfaces[1][0], surfaces[1][1][:, ::-1]), "B64BIN", "C")
    save_gifti("scalp.gii", surfaces[2], "ASCII", "C")
    layers = [{"rr": points.copy(), "tris": triangles} for points, triangles in surfaces]
    model = mne.bem._surfaces_to_bem(layers, [1, 3, 4], sigmas)
    to_head = mne.transforms.translation(0.002, 0.03, 0.04) @ mne.transforms.rotation(0.2, -0.05, 0.1)
    positions = mne.transforms.apply_trans(to_head, worn() / 1000) * 1000
    trans = mne.transforms.Transform("mri", "head", to_head)
    forward = mne.make_forward_solution(info(positions), trans, source, mne.make_bem_solution(model))
    if name:
        with forward["info"]._unlock():
            forward["info"].update(working_dir="", command_line="")
        forward["src"].info = {}
        mne.write_forward_solution(FOLDER / f"{name}-fwd.fif", forward, overwrite=True)
        mne.write_bem_surfaces(FOLDER / f"{name}-bem.fif", model, overwrite=True)
    return mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)


def sphere() -> dict[str, Any]:
    offsets = np.array([[4, 4, 4], [-20, 12, 28], [36, -44, 12], [-60, 4, -28], [12, 68, 28], [4, -4, 68]], dtype=float)
    normals = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    source = mne.setup_volume_source_space(pos={"rr": (offsets + CENTRE) / 1000, "nn": normals})
    model = mne.make_sphere_model(CENTRE / 1000, 0.095, relative_radii=(0.87, 0.92, 1), sigmas=(0.3, 0.006, 0.3))
    forward = mne.make_forward_solution(info(cap([95] * 3)), None, source, model)
    gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    return {"electrodes": cap([95] * 3).tolist(), "sources": (offsets + CENTRE).tolist(), "gain": short(gain / 1000)}


def inverse(forward: Any, labels: list[Any], params: dict[str, Any], noisy: bool = False) -> dict[str, Any]:
    """The regions' response to 1 µV at each electrode in turn."""
    raw = mne.io.RawArray(np.eye(len(NAMES)) * 1e-6, info(cap([95] * 3)))
    method, covariance = params.get("method", "wmne"), np.eye(len(NAMES))
    if noisy:
        covariance = np.cov(np.cumsum(noise(len(NAMES), 200), axis=0))
        typical = (np.trace(covariance) - covariance.sum() / len(NAMES)) / (len(NAMES) - 1)
        covariance = 0.9 * covariance + 0.1 * typical * np.eye(len(NAMES))
    # MNE caps the weights at exactly the limit only when it does not whiten, so it gets a referenced lead field.
    forward = forward.copy()
    forward["sol"]["data"] = forward["sol"]["data"] - forward["sol"]["data"].mean(axis=0, dtype=float)
    depth = {"exp": params.get("depth", 0.8), "limit": params.get("depth_limit", 10), "allow_fixed_depth": True}
    depth["limit_depth_chs"] = "whiten" if noisy else False
    cov = mne.Covariance(covariance * 1e-12, NAMES, [], [], 200)
    operator = mne.minimum_norm.make_inverse_operator(
        raw.info, forward, cov, fixed=True, depth=None if method == "mne" else depth, use_cps=False
    )
    theirs = {"wmne": "MNE", "mne": "MNE", "dspm": "dSPM", "sloreta": "sLORETA", "eloreta": "eLORETA"}[method]
    options = {"max_iter": 100} if method == "eloreta" else None
    estimate = mne.minimum_norm.apply_inverse_raw(
        raw, operator, params.get("snr", 3) ** -2, theirs, method_params=options
    )
    courses = mne.extract_label_time_course(estimate, labels, forward["src"], mode=params.get("summary", "mean_flip"))
    return {"params": params, "noise": noisy, "values": short(courses * (1 if method in ("dspm", "sloreta") else 1e9))}


def atlas(positions: Samples) -> list[int]:
    """Blocks of labels in a volume that is tilted and mirrored."""
    index = np.indices((30, 36, 24))
    volume = (index[0] // 15 + 2 * (index[1] // 18) + 1) * (index[2] > 7)
    affine = mne.transforms.rotation(0.1, 0.05, -0.2) @ np.diag([-5.0, 5.0, 6.0, 1.0])
    affine[:3, 3] = CENTRE - affine[:3, :3] @ [14.3, 17.2, 11.4]
    nib.save(nib.Nifti1Image(volume.astype(np.uint8), affine), FOLDER / "sform.nii.gz")
    second = nib.Nifti2Image(volume.astype(">f4"), None, nib.Nifti2Header(endianness=">"))
    second.set_qform(affine, code=1)
    nib.save(second, FOLDER / "qform.nii.gz")
    voxels = np.round(nib.affines.apply_affine(np.linalg.inv(affine), positions)).astype(int)
    return [int(label) for label in volume[tuple(voxels.T)]]


def main() -> None:
    mne.set_log_level("error")
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as subjects:
        source = source_space(Path(subjects))
        found = {label.name: label for label in mne.read_labels_from_annot("head", "parts", subjects_dir=subjects)}
    labels = [found[f"{name}-{side}"] for side in ("lh", "rh") for name in REGIONS[1:]]
    forward = boundary_forward(source, [0.3, 0.006, 0.3], "head")
    cases: dict[str, Any] = {
        "electrodes": worn().tolist(),
        "boundary": short(forward["sol"]["data"] / 1000),
        "soft_skull": short(boundary_forward(source, [0.33, 0.05, 0.43])["sol"]["data"][:, ::6] / 1000),
        "sphere": sphere(),
        "atlas": atlas(np.concatenate([side["rr"] for side in source]) * 1000),
    }
    for method in ["wmne", "mne", "dspm", "sloreta", "eloreta"]:
        cases[f"inverse {method}"] = inverse(forward, labels, {"method": method})
        cases[f"inverse {method} noise"] = inverse(forward, labels, {"method": method, "summary": "mean"}, noisy=True)
    cases["inverse tuned"] = inverse(forward, labels, {"snr": 1, "depth": 1, "depth_limit": 1.5})
    write(__file__, cases)


if __name__ == "__main__":
    main()
