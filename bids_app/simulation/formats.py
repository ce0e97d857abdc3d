"""Signal files written a block at a time. The libraries for these formats need all samples."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bids_app.recording import Array, Recording

EXTENSIONS = {"edf": ".edf", "bdf": ".bdf", "brainvision": ".vhdr", "eeglab": ".set"}
EDF_STEPS = {".edf": (2, 32767, 3276.7), ".bdf": (3, 8000000, 80000)}  # bytes, digital, µV
WRITE_S = 16


def _microvolts(recording: Recording) -> Iterator[Array]:
    step = round(WRITE_S * recording.sfreq)
    for start in range(0, recording.n_samples, step):
        block = recording.read(start, min(start + step, recording.n_samples))
        yield np.multiply(block, 1e6, dtype="f4")


def _edf_header(recording: Recording, extension: str) -> bytes:
    def fields(*values: tuple[object, int]) -> bytes:
        return "".join(str(value).ljust(width) for value, width in values).encode("ascii")

    _, digital, physical = EDF_STEPS[extension]
    count, bdf = len(recording.channels), extension == ".bdf"
    header = b"\xffBIOSEMI" if bdf else b"0       "
    header += fields(("X X X X", 80), ("Startdate X X X simulated", 80), ("01.01.85", 8))
    header += fields(("00.00.00", 8), (256 * (count + 1), 8), ("24BIT" if bdf else "", 44))
    header += fields((round(recording.duration_s), 8), (1, 8), (count, 4))
    header += fields(*((channel.name, 16) for channel in recording.channels))
    limits = [(value, 8) for value in (-physical, physical, -digital, digital)]
    for field in [("", 80), ("uV", 8), *limits, ("", 80), (round(recording.sfreq), 8), ("", 32)]:
        header += fields(field) * count
    return header


def _write_edf(recording: Recording, path: Path) -> None:
    size, digital, physical = EDF_STEPS[path.suffix]
    with path.open("wb") as file:
        file.write(_edf_header(recording, path.suffix))
        for block in _microvolts(recording):
            steps = np.rint(np.clip(block * (digital / physical), -digital, digital))
            records = steps.reshape(len(block), -1, round(recording.sfreq)).swapaxes(0, 1)
            integers = records.astype("<i2" if size == 2 else "<i4", order="C")
            file.write(integers.view("u1").reshape(-1, integers.itemsize)[:, :size].tobytes())


def _write_floats(recording: Recording, path: Path) -> None:
    with path.open("wb") as file:
        for block in _microvolts(recording):
            file.write(block.T.astype("<f4").tobytes())


def _write_brainvision(recording: Recording, path: Path) -> None:
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={path.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(recording.channels)}",
        f"SamplingInterval={1e6 / recording.sfreq}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{n}={channel.name},,1,µV" for n, channel in enumerate(recording.channels, start=1)),
    ]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    path.with_suffix(".vmrk").write_text("\n".join(markers) + "\n", encoding="utf-8")
    _write_floats(recording, path.with_suffix(".eeg"))


def _write_eeglab(recording: Recording, path: Path) -> None:
    from scipy.io import savemat

    labels = [(channel.name,) for channel in recording.channels]
    fields = {
        "setname": path.stem,
        "data": f"{path.stem}.fdt",
        "nbchan": float(len(labels)),
        "pnts": float(recording.n_samples),
        "trials": 1.0,
        "srate": recording.sfreq,
        "xmin": 0.0,
        "xmax": (recording.n_samples - 1) / recording.sfreq,
        "chanlocs": np.array(labels, [("labels", object)]),
        **{name: np.array([]) for name in ("event", "icawinv", "icasphere", "icaweights")},
    }
    savemat(path, {"EEG": fields}, appendmat=False)
    _write_floats(recording, path.with_suffix(".fdt"))


def write_signal(recording: Recording, path: Path) -> None:
    """Write the format that the path's extension names."""
    writers = {".vhdr": _write_brainvision, ".set": _write_eeglab}
    writers.get(path.suffix, _write_edf)(recording, path)
