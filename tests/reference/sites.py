"""Prints MNE's standard montages as JSON, each centred on the sphere that fits it best."""

import json

import mne
import numpy as np


def centred(montage: str) -> dict[str, list[float]]:
    positions = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    points = np.array(list(positions.values()))
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))[0][:3]
    return dict(zip(positions, (points - centre).tolist(), strict=True))


if __name__ == "__main__":
    print(json.dumps({montage: centred(montage) for montage in ("biosemi64", "easycap-M1", "colin27_1005")}))
