"""Reads recordings and electrode files with MNE, neo and pyxdf, or by their specification where those fail.

Usage: recordings.py FOLDER PATH...

Prints JSON with a list of parts for each path: one for each stream or rate that it holds. A part's samples go into
FOLDER as float64, channel after channel, voltages in microvolts.
"""

import contextlib
import json
import sys
import warnings
from pathlib import Path
from typing import Any

import mffpy
import mne
import neo
import numpy as np
import pyxdf

Part = dict[str, Any]
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "": 1.0}


def of_raw(raw: Any, factors: Any = None, **more: Any) -> Part:
    if factors is None:
        volt = mne.io.constants.FIFF.FIFF_UNIT_V
        voltages = [
            c["unit"] == volt and kind != "stim"
            for c, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
        ]
        factors = np.where(voltages, 1e6, 1.0)
    events = [[mark["onset"] - raw.first_time, mark["duration"], mark["description"]] for mark in raw.annotations]
    samples = raw.get_data() * np.array(factors)[:, None]
    part = {"rate": raw.info["sfreq"], "names": raw.ch_names, "samples": samples, "events": events}
    return part | {"positions": np.nan_to_num([1e3 * c["loc"][:3] for c in raw.info["chs"]]).tolist()} | more


def edf(path: Path) -> list[Part]:
    """MNE would resample mixed rates, so each rate is read by itself."""
    whole = mne.io.read_raw(path)
    extras = whole._raw_extras[0]
    counts = extras["n_samps"][extras["sel"]]
    mixed = len(set(counts)) > 1
    parts = []
    for count in sorted(set(counts)):
        names = [name for name, own in zip(whole.ch_names, counts, strict=False) if own == count] if mixed else None
        raw = mne.io.read_raw(path, include=names, stim_channel="Status" if path.suffix == ".bdf" else None)
        scales = zip(raw.ch_names, raw._raw_extras[0]["units"], strict=True)
        factors = [1e6 if scale != 1 or raw._orig_units[name] == "V" else 1.0 for name, scale in scales]
        part = of_raw(raw, factors, params={"channels": names} if mixed else {})
        for index in mne.pick_types(raw.info, stim=True):
            part["samples"][index] = raw.get_data([index]).astype(int) & 0xFFFF
        parts.append(part)
    return parts


def brainvision(path: Path) -> list[Part]:
    raw = mne.io.read_raw_brainvision(path)
    # MNE converts to SI units. Conductances stay as they are in kymo.
    units = [(raw._orig_units[channel["ch_name"]], channel["range"]) for channel in raw.info["chs"]]
    return [of_raw(raw, [1e6 if unit in ("V", "mV", "µV", "nV") else 1 / scale for unit, scale in units])]


def eeglab(path: Path) -> list[Part]:
    if "epochs" not in path.name:
        raw = mne.io.read_raw_eeglab(path)
        return [of_raw(raw, [1e6] * len(raw.ch_names))]
    epochs = mne.read_epochs_eeglab(path)
    return [{"rate": epochs.info["sfreq"], "samples": 1e6 * np.hstack(epochs.get_data()), "offset": epochs.tmin}]


def cnt(path: Path) -> list[Part]:
    if path.name == "test.cnt":
        # MNE fails. Two interleaved 16-bit channels up to the event table, with a sensitivity of 114.58.
        stored = np.fromfile(path, "<i2", 2 * 25605, offset=900 + 2 * 75).reshape(-1, 2).T
        return [{"rate": 200, "samples": stored * 114.58333587646484 / 204.8}]
    raw = mne.io.read_raw_cnt(path, data_format="int32" if "JWoess" in path.name else "int16")
    part = of_raw(raw)
    # MNE puts events one sample before the place that the table points to, and names the others differently.
    stimuli = [mark for mark in part["events"] if mark[2].isdigit() and mark[2] != "0"]
    return [part | {"events": [[onset + 1 / part["rate"], 0, label] for onset, _, label in stimuli]}]


def egi(path: Path) -> list[Part]:
    """MNE adds a channel for each event code, and fills pauses with zeros."""
    raw = mne.io.read_raw_egi(path, exclude=[])
    part = of_raw(raw.drop_channels([raw.ch_names[at] for at in mne.pick_types(raw.info, stim=True)]), all_events=True)
    if path.suffix == ".mff":
        spans = list(zip(raw._raw_extras[0]["first_samps"], raw._raw_extras[0]["last_samps"], strict=True))
        part["samples"] = np.hstack([part["samples"][:, first:end] for first, end in spans])
        # MNE names the reference after coordinates.xml, if there is one, and kymo after sensorLayout.xml.
        part["names"][raw.get_channel_types().count("eeg") - 1] = "VREF"
        part["starts"] = [first / part["rate"] for first, _ in spans]
        part["events"] = [mark for mark in part["events"] if mark[2] != "BAD_ACQ_SKIP"]
    if (path / "categories.xml").exists():
        categories = mffpy.Reader(str(path)).categories.categories
        (first,) = next(iter(categories.values()))
        part |= {"offset": (first["beginTime"] - first["evtBegin"]) / 1e6, "labels": list(categories)}
    return [part]


def gdf(path: Path) -> list[Part]:
    return [of_raw(mne.io.read_raw_gdf(path), all_events=True)]


def xdf(path: Path) -> list[Part]:
    """A marker's time is that of its place among the stream's samples, counted at the nominal rate."""
    streams = [stream for stream in pyxdf.load_xdf(path)[0] if len(stream["time_stamps"])]
    texts = [stream for stream in streams if stream["info"]["channel_format"] == ["string"]]
    (signal,) = (stream for stream in streams if stream["info"]["channel_format"] != ["string"])
    stamps, rate = signal["time_stamps"], float(signal["info"]["nominal_srate"][0])
    starts = [stamps[first] - stamps[0] for first, _ in signal["info"]["segments"]]
    counts = [last + 1 - first for first, last in signal["info"]["segments"]]
    times = np.concatenate([start + np.arange(count) / rate for start, count in zip(starts, counts, strict=True)])
    events = [
        [np.interp(stamp, stamps, times), 0, text.replace("\n", " ")]
        for stream in texts
        for stamp, (text,) in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if stamps[0] - 1e-9 <= stamp <= stamps[-1] + 1e-9
    ]
    return [{"rate": rate, "samples": signal["time_series"].T, "events": events, "starts": starts}]


def fif_epochs(path: Path) -> list[Part]:
    epochs = mne.read_epochs(path)
    names = {code: name for name, code in epochs.event_id.items()}
    part = {"rate": epochs.info["sfreq"], "samples": 1e6 * np.hstack(epochs.get_data()), "offset": epochs.tmin}
    return [part | {"labels": [names[code] for code in epochs.events[:, 2]]}]


def of_neo(reader: Any, block: int, stream: int, params: Part) -> Part:
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == reader.header["signal_streams"][stream]["id"]]
    stored = reader.get_analogsignal_chunk(block, 0, stream_index=stream)
    samples = reader.rescale_signal_raw_to_float(stored, "float64", stream_index=stream).T
    units = [
        "V" if name.startswith("AI") else unit for name, unit in zip(channels["name"], channels["units"], strict=True)
    ]
    samples = samples * np.array([MICROVOLTS[unit] for unit in units])[:, None]
    params = params | {"channels": channels["name"].tolist()}
    return {"rate": channels["sampling_rate"][0], "samples": samples, "params": params}


def intan(path: Path) -> list[Part]:
    if path.parent.name == "9f2022b":
        # neo fails. 672 blocks end the file: 60 times, 32 amplifiers, 3 slower inputs, 2 readings, 2 inputs, 2 words.
        block = np.dtype([("t", "<i4", 60), ("amplifiers", "<u2", (32, 60)), ("rest", "<u2", 3 * 15 + 2 + 4 * 60)])
        stored = np.fromfile(path, block, offset=path.stat().st_size - 672 * block.itemsize)["amplifiers"]
        return [{"rate": 20000, "samples": 0.195 * (np.hstack(stored) - 32768.0), "params": {"types": "lfp"}}]
    reader = neo.rawio.IntanRawIO(str(path))
    reader.parse_header()
    return [of_neo(reader, 0, stream, {}) for stream in range(reader.signal_streams_count())]


def open_ephys(path: Path) -> list[Part]:
    binary = path.suffix == ".oebin"
    reader = neo.rawio.OpenEphysBinaryRawIO(path.parents[2]) if binary else neo.rawio.OpenEphysRawIO(path.parent)
    reader.parse_header()
    block = sorted(path.parents[2].glob("experiment*")).index(path.parents[1]) if binary else 0
    streams = enumerate(reader.header["signal_streams"]["name"])
    return [of_neo(reader, block, at, {"stream": name.split("#")[1]} if binary else {}) for at, name in streams]


def electrodes(path: Path) -> list[Part]:
    if path.suffix == ".ced":
        rows = [line.split("\t") for line in path.read_text().splitlines()[1:]]
        positions = {row[1].strip(): [-float(row[5]), float(row[4]), float(row[6])] for row in rows}
    elif path.name == "eetrak124.elc":
        # MNE finds one position. The labels share the last line, and x points to the nose.
        lines = path.read_text().splitlines()
        points = [[float(word) for word in line.split()] for line in lines[3:127]]
        positions = {name: [-y, x, z] for name, (x, y, z) in zip(lines[128].split(), points, strict=True)}
    else:
        found = mne.channels.read_custom_montage(path).get_positions()["ch_pos"]
        positions = {name: point.tolist() for name, point in found.items()}
    return [{"electrodes": positions}]


def parts_of(path: Path) -> list[Part]:
    if "positions" in path.parts:
        return electrodes(path)
    if "-epo.fif" in path.name:
        return fif_epochs(path)
    readers = {".edf": edf, ".bdf": edf, ".set": eeglab, ".cnt": cnt, ".rhd": intan}
    readers |= {".vhdr": brainvision, ".ahdr": brainvision, ".oebin": open_ephys, ".openephys": open_ephys}
    readers |= {".mff": egi, ".raw": egi, ".gdf": gdf, ".xdf": xdf}
    return readers[path.suffix](path) if path.suffix in readers else [of_raw(mne.io.read_raw(path))]


def main() -> None:
    warnings.simplefilter("ignore")
    mne.set_log_level("ERROR")
    # mffpy prints remarks.
    with contextlib.redirect_stdout(sys.stderr):
        result = [parts_of(Path(path)) for path in sys.argv[2:]]
    for number, part in enumerate(part for parts in result for part in parts if "samples" in part):
        target = Path(sys.argv[1]) / f"{number}.f64"
        np.asarray(part["samples"], "<f8").tofile(target)
        part["samples"] = str(target)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
