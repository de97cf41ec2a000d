"""The surface Laplacian and spherical-spline interpolation on a simulated cap, from MNE."""

from typing import Any

import mne
import numpy as np

# isort: split
from noise import Samples, noise, rounded, write

COUNT = 32


def cap() -> Samples:
    """Electrodes on a spiral over an ellipsoid that is off the origin, in mm."""
    height = (np.arange(COUNT) + 0.5) / COUNT * 1.2 - 0.2
    angle = np.arange(COUNT) * 2.4
    ring = np.sqrt(1 - height**2)
    points = np.c_[ring * np.cos(angle), ring * np.sin(angle), height] * [80, 100, 90] + [2, 8, 40]
    return np.asarray(np.round(points), dtype=np.float64)


def recording() -> Any:
    names = [f"E{number + 1}" for number in range(COUNT)]
    raw = mne.io.RawArray(noise(COUNT, 1100) * 1e-6, mne.create_info(names, 100, "eeg"))
    positions = dict(zip(names, cap() / 1000, strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))


def laplacian(**options: Any) -> list[float]:
    """In µV/cm², at three instants."""
    result = mne.preprocessing.compute_current_source_density(recording(), **options)
    return rounded(result.get_data()[:, [0, 600, 1099]] * 100)


def interpolation() -> list[float]:
    """The weights that fill in the first four channels, read off by interpolating unit impulses."""
    raw = mne.io.RawArray(np.eye(COUNT), recording().info)
    raw.info["bads"] = raw.ch_names[:4]
    return rounded(raw.interpolate_bads(origin="auto").get_data()[:4, 4:])


def main() -> None:
    mne.set_log_level("error")
    radius, centre, _ = mne.bem.fit_sphere_to_headshape(recording().info, units="m")
    cases = {
        "positions": cap().tolist(),
        # Left to itself, MNE takes the fitted radius but centres the sphere on the origin.
        "default": laplacian(sphere=(*centre, radius)),
        "tuned": laplacian(sphere=(0, 0.005, 0.04, 0.09), lambda2=1e-4, stiffness=3, n_legendre_terms=20),
        "interpolation": interpolation(),
    }
    write(__file__, cases)


if __name__ == "__main__":
    main()
