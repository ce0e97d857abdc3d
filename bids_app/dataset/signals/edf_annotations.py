"""The annotations of EDF+ and BDF+ files, and the timeline that they give the data records."""

import re
from typing import NamedTuple

from bids_app.dataset.limits import check_event_count
from bids_app.dataset.signals.base import Marker, damaged
from bids_app.dataset.signals.edf_header import Header
from bids_app.dataset.text import decode

_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d+|\d+\.))?\x14([^\x00]*)")
_STAMP_PRECISION_S = 0.001


class Stretch(NamedTuple):
    """Data records that follow each other without a gap."""

    first_record: int
    n_records: int
    first_sample: int


def read_annotations(header: Header) -> tuple[list[float | None], list[Marker]]:
    """Return each record's time stamp, and the markers, in seconds from the first sample."""
    signals = [signal for signal in header.signals if signal.is_annotations]
    stamps: list[float | None] = [None] * header.n_records
    markers = []
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.n_records if signals else 0):
            for signal in signals:
                position = record * header.record_bytes + signal.start * header.sample_bytes
                file.seek(header.size + position)
                lists = _ANNOTATION_LIST.findall(file.read(signal.count * header.sample_bytes))
                if lists and signal is signals[0] and lists[0][2][:1] in (b"\x14", b""):
                    stamps[record] = float(lists[0][0])
                markers += [
                    Marker(float(onset), float(duration or 0), decode(text))
                    for onset, duration, texts in lists
                    for text in texts.split(b"\x14")
                    if text.strip()
                ]
            check_event_count(header.path, len(markers))
    origin = stamps[0] or 0.0
    return (
        [None if stamp is None else stamp - origin for stamp in stamps],
        [marker._replace(onset=marker.onset - origin) for marker in markers],
    )


def find_stretches(header: Header, stamps: list[float | None], sfreq: float) -> list[Stretch]:
    """Place the records by their stamps. A file declared continuous need not have sound ones."""
    tolerance_s = max(1 / sfreq, _STAMP_PRECISION_S)
    starts = [(0, 0.0)]
    for record, stamp in enumerate(stamps):
        first, first_s = starts[-1]
        expected = first_s + (record - first) * header.record_s
        if stamp is None or stamp < expected - tolerance_s:
            if header.discontinuous:
                raise damaged(
                    header.path,
                    f"it is discontinuous, and data record {record + 1} has no time stamp or "
                    "begins before the previous one ends",
                )
            return [Stretch(0, header.n_records, 0)]
        if stamp > expected + tolerance_s:
            starts.append((record, stamp))
    stops = [record for record, _ in starts[1:]] + [header.n_records]
    return [
        Stretch(record, stop - record, round(stamp * sfreq))
        for (record, stamp), stop in zip(starts, stops, strict=True)
    ]
