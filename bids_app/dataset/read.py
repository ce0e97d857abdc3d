"""Put a recording together from its signal file, tables and sidecars."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bids_app.dataset import acquisition, event_table
from bids_app.dataset.channel_names import parse_label
from bids_app.dataset.channels import Row, match_rows, name_channels
from bids_app.dataset.digitisation import digitise
from bids_app.dataset.discovery import Source
from bids_app.dataset.electrodes import read_points
from bids_app.dataset.event_labels import meaning
from bids_app.dataset.events import Events, sort_events
from bids_app.dataset.files import nearest, require_file
from bids_app.dataset.infant import read_infant
from bids_app.dataset.scale import read_in_volts
from bids_app.dataset.settings import DatasetSettings
from bids_app.dataset.sidecars import read_sidecar
from bids_app.dataset.signals import SignalFile, open_signal
from bids_app.dataset.text import listed
from bids_app.dataset.triggers import trigger_markers
from bids_app.errors import DataError
from bids_app.recording import Recording


def input_files(source: Source) -> list[Path]:
    """Return the files that hold the signal: header, data and markers. Raises DataError."""
    return list(open_signal(source.root, source.file).files)


def read_recording(source: Source, settings: DatasetSettings) -> Recording:
    """Read the headers and tables, and a few seconds of signal to check its scale."""
    try:
        return _read(source, settings)
    except OSError as error:
        raise DataError(
            f"{error.filename or source.file}: it cannot be read ({error.strerror or error}). "
            "Check the file and its permissions."
        ) from error


def _read(source: Source, settings: DatasetSettings) -> Recording:
    signal = open_signal(source.root, source.file)
    notes = list(signal.notes)
    sidecar = read_sidecar(source.root, source.file, "eeg.json")
    if str(sidecar.get("recordingtype")).lower() == "epoched":
        raise DataError(
            f"{source.file}: RecordingType in eeg.json is 'epoched'. Use the continuous recording."
        )
    acquisition.check_against_sidecar(signal, sidecar, notes)

    renamed = dict(settings.rename_channels)
    points = read_points(source, renamed)
    rows = match_rows(nearest(source.root, source.file, "channels.tsv"), signal.labels, notes)
    channels = name_channels(
        signal.labels, rows, renamed, points.electrodes if points else (), notes
    )
    eeg = [index for index, channel in enumerate(channels) if channel.kind == "eeg"]
    if not eeg:
        raise DataError(
            f"{source.file}: none of its channels ({listed(signal.labels)}) is EEG. Give the EEG "
            "channels that type in channels.tsv."
        )
    highpass_hz, lowpass_hz = acquisition.passband(signal, rows, eeg, sidecar)
    events = _events(source, signal, rows, settings, notes)
    final_names = {
        parse_label(c.source_name).name: c.name for c in reversed(channels) if c.kind == "eeg"
    }
    return Recording(
        path=source.path,
        entities=dict(source.entities),
        infant=read_infant(source, sidecar, settings, notes),
        channels=channels,
        sfreq=signal.sfreq,
        n_samples=signal.n_samples,
        read=read_in_volts(signal, channels, rows, settings.scale_factor, notes),
        stimuli=events.stimuli,
        bad_spans=events.bad_spans,
        sleep_spans=events.sleep_spans,
        marks=events.marks.assign(channel=events.marks.channel.replace(final_names)),
        breaks=events.breaks,
        mains_hz=acquisition.mains_hz(sidecar, notes),
        highpass_hz=highpass_hz,
        lowpass_hz=lowpass_hz,
        digitisation=digitise(points, notes) if points else None,
        notes=tuple(notes),
        reference=acquisition.reference(sidecar, renamed),
    )


def _events(
    source: Source,
    signal: SignalFile,
    rows: Sequence[Row],
    settings: DatasetSettings,
    notes: list[str],
) -> Events:
    """Events come from events.tsv or else the signal file. Breaks come from both."""
    end_s = signal.n_samples / signal.sfreq
    path = nearest(source.root, source.file, "events.tsv")
    table = event_table.from_markers(())
    if path and require_file(path) == 0:
        notes.append(f"{path.name} is empty. If it should list events, restore it.")
    elif path:
        sidecar = read_sidecar(source.root, source.file, "events.json")
        table = event_table.from_file(path, sidecar, signal.sfreq, settings, notes)
    has_stimuli = any(meaning(marker.label).role == "stimulus" for marker in signal.markers)
    if path is None or table.empty:
        path = source.file
        triggers = [] if has_stimuli else trigger_markers(signal, rows, notes)
        table = event_table.from_markers([*signal.markers, *triggers])
        if has_stimuli or triggers:
            notes.append(f"No events.tsv lists any event: those inside {path.name} are used.")
    events = sort_events(table, path, end_s, settings.conditions, notes)
    if has_stimuli and events.stimuli.empty and path != source.file:
        notes.append(
            f"{path.name} gives no stimuli, and the markers inside {source.file.name} are not "
            "used beside it. If they are stimuli, add them to the table."
        )
    if signal.gaps:
        notes.append(
            f"{source.file.name} is discontinuous: {sum(b - a for a, b in signal.gaps):g} s are "
            f"missing in {len(signal.gaps)} gap(s). All times, onsets too, include the gaps."
        )
    times = [
        *events.breaks,
        *(marker.onset for marker in signal.markers if meaning(marker.label).role == "break"),
        *(edge for gap in signal.gaps for edge in gap),
    ]
    # EEGLAB puts a boundary half-way between two samples: the break is at the later one.
    samples = {int(time * signal.sfreq + 0.6) for time in times if 0 < time < end_s}
    # Some systems mark the start of the recording as a break, counting samples from 1.
    breaks = sorted(sample / signal.sfreq for sample in samples if 1 < sample < signal.n_samples)
    return replace(events, breaks=tuple(breaks))
