"""EDF, EDF+ and BDF, read record by record.

MNE and edfio join the records of a discontinuous file, MNE resamples slower channels anew in
each block, and edfio loads a BDF file whole. The tests compare this reader with both.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import mode

import numpy as np

from bids_app.dataset.channel_names import parse_label
from bids_app.dataset.limits import check_signal_size
from bids_app.dataset.signals.base import SignalFile, damaged
from bids_app.dataset.signals.edf_annotations import Stretch, find_stretches, read_annotations
from bids_app.dataset.signals.edf_header import Header, Signal, read_header
from bids_app.dataset.text import listed
from bids_app.recording import Array

_FILTER_HALF_WIDTH = 10  # of scipy's resample_poly, in samples at the slower rate
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's state in the higher bits of Status


def open_edf(path: Path) -> SignalFile:
    header = read_header(path)
    signals = tuple(signal for signal in header.signals if not signal.is_annotations)
    eeg_counts = [signal.count for signal in signals if parse_label(signal.label).electrode]
    count = max(eeg_counts, default=mode(signal.count for signal in signals))
    sfreq = round(count / header.record_s, 9)
    check_signal_size(path, len(signals), sfreq, header.n_records * count)
    stamps, markers = read_annotations(header)
    stretches = find_stretches(header, stamps, sfreq)
    edges = [(s.first_sample, s.first_sample + s.n_records * count) for s in stretches]
    check_signal_size(path, len(signals), sfreq, edges[-1][1])

    notes = list(header.notes)
    if others := [
        f"{s.label} ({s.count / header.record_s:g} Hz)" for s in signals if s.count != count
    ]:
        notes.append(f"Resampled to the {sfreq:g} Hz of the EEG: {listed(others)}.")
    if broken := [signal.label for signal in signals if math.isnan(signal.gain)]:
        notes.append(f"{path.name} gives no range for {listed(broken)}: read as missing.")
    passbands = []
    for signal in signals:
        highpass, lowpass = signal.passband
        if signal.count < count:
            lowpass = min(lowpass or math.inf, signal.count / header.record_s / 2)
        passbands.append((highpass, lowpass))
    return SignalFile(
        files=(path,),
        labels=tuple(signal.label for signal in signals),
        units=tuple(signal.unit for signal in signals),
        sfreq=sfreq,
        n_samples=edges[-1][1],
        read=_Reader(header, signals, count, tuple(stretches)),
        markers=tuple(markers),
        gaps=tuple((a[1] / sfreq, b[0] / sfreq) for a, b in pairwise(edges)),
        passbands=tuple(passbands),
        notes=tuple(notes),
    )


@dataclass(frozen=True)
class _Reader:
    header: Header
    signals: tuple[Signal, ...]
    count: int  # samples that a record gives each channel
    stretches: tuple[Stretch, ...]

    def __call__(self, start: int, stop: int) -> Array:
        block = np.full((len(self.signals), stop - start), np.nan)
        for stretch in self.stretches:
            low = max(start, stretch.first_sample)
            high = min(stop, stretch.first_sample + stretch.n_records * self.count)
            if low < high:
                self._fill(
                    block[:, low - start : high - start], stretch, low - stretch.first_sample
                )
        return block

    def _fill(self, block: Array, stretch: Stretch, start: int) -> None:
        counts = {signal.count for signal in self.signals}
        margin = math.ceil(_FILTER_HALF_WIDTH / min(counts)) if len(counts) > 1 else 0
        first = max(start // self.count - margin, 0)
        last = min(math.ceil((start + block.shape[1]) / self.count) + margin, stretch.n_records)
        records = self._records(stretch.first_record + first, last - first)
        skipped = start - first * self.count
        for row, signal in zip(block, self.signals, strict=True):
            values = records[:, signal.start : signal.start + signal.count].ravel()
            gain, offset = signal.gain, signal.offset
            if signal.label == "Status" and self.header.sample_bytes == 3:
                values, gain, offset = values & _TRIGGER_BITS, 1.0, 0.0
            if signal.count != self.count:
                values = _resample(values, self.count, signal.count)
            np.multiply(values[skipped : skipped + row.size], gain, out=row)
            row += offset

    def _records(self, first: int, count: int) -> Array:
        header = self.header
        size = count * header.record_bytes
        with header.path.open("rb") as file:
            file.seek(header.size + first * header.record_bytes)
            content = file.read(size)
        if len(content) < size:
            raise damaged(header.path, "the file became shorter while it was being read")
        if header.sample_bytes == 2:
            return np.frombuffer(content, "<i2").reshape(count, -1)
        # Read each sample with the byte before it, and shift that byte out to extend the sign.
        padded = np.ndarray((size // 3,), "<i4", b"\0" + content, strides=(3,))
        return (padded >> 8).reshape(count, -1)


def _resample(values: Array, up: int, down: int) -> Array:
    from scipy.signal import resample_poly

    # Dividing by the response to a constant keeps a DC offset from leaving a ripple or an edge.
    return resample_poly(values.astype(float), up, down) / resample_poly(
        np.ones(values.size), up, down
    )
