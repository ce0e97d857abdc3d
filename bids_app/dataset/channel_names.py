"""What a channel's label says: its electrode, its reference, or that it is no EEG."""

import re
from dataclasses import dataclass

from bids_app.recording import ChannelKind

_ROWS = "N Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I"
_ROW_SPELLING = {row.upper(): row for row in _ROWS.split()}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_VERTEX = {"VREF", "VERTEX", "VERTEX REFERENCE"}
_PREFIX = re.compile(r"^(EEG|POL)[\s_:-]+", re.IGNORECASE)
_COMMON_REFERENCE = re.compile(
    r"\s*[-_:/ ]\s*(REF\d?|LE|RE|AR|AV|AVG|AVE|AVERAGE|CAR|COM|G2|GND|ORG|A1A2|A12|M1M2)$",
    re.IGNORECASE,
)
_KINDS: dict[ChannelKind, str] = {
    "ecg": r"E[CK]G",
    "eog": r"EOG|\b(LOC|ROC|EYE)\b",
    "emg": r"EMG|\b(CHIN|DELT\w*|MENTON)\b",
    "resp": r"RESP|EFFORT|THOR|ABD|FLOW|BREATH|CHEST|NASAL|PNG",
    "misc": r"TRIG|STATUS|MARKER|EVENT|PHOTIC|PULSE|PLETH|AUDIO|SOUND|TEMP\b|IMPED|AEEG|CFM"
    r"|\b(STI|STIM|DC|AUX|MISC|GSR|HR|ACC|GYRO|S[PA]O|CO)\b",
}


@dataclass(frozen=True)
class Label:
    """A parsed label. ``name`` is the electrode, the pair, or else the label without its frills."""

    name: str
    electrode: str | None = None
    reference: str | None = None  # only where it is an electrode
    kind: ChannelKind | None = None  # only where the label rules out EEG


def electrode_name(text: str) -> str | None:
    """Return the modern spelling of a 10-20, 10-10, 10-5 or EGI electrode, or None."""
    text = text.strip(" .").upper()
    if text in _VERTEX:
        return "Cz"
    if re.fullmatch(r"[AM][12]|E[1-9][0-9]{0,2}", text):
        return text
    found = re.fullmatch(r"([A-Z]+?)(Z|(?:[1-9]|10)H?)", text)
    if not found or found[1] not in _ROW_SPELLING:
        return None
    name = _ROW_SPELLING[found[1]] + found[2].lower()
    return _OLD_NAMES.get(name, name)


def parse_label(label: str) -> Label:
    text = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", label).split())
    bare = _COMMON_REFERENCE.sub("", _PREFIX.sub("", text)) or text
    if electrode := electrode_name(bare):
        return Label(electrode, electrode)
    pair = [electrode_name(part) for part in re.split(r"[-–_:/]", bare)]
    if len(pair) == 2 and all(pair):
        return Label(f"{pair[0]}-{pair[1]}", pair[0], pair[1])
    words = re.sub(r"[\d_]+", " ", text.upper())
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)
    if kind == "ecg":
        bare = re.sub(r"(?i)^(ECG )?EKG$", "ECG", bare)
    return Label(text if bare.isdigit() else bare, kind=kind)
