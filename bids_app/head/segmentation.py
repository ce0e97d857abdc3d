"""Read and check the user's tissue segmentation and the files beside it."""

import csv
import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from bids_app.errors import DataError
from bids_app.head.layers import AIR, CSF, FONTANEL, GREY, SCALP, SKULL, WHITE
from bids_app.head.settings import TISSUES, Tissue
from bids_app.head.user_files import companions
from bids_app.recording import Array

_NAMES = {
    AIR: "background|air|outside",
    WHITE: "white|white matter|wm",
    GREY: "gr[ae]y|gr[ae]y matter|gm|cortex",
    CSF: "csf|cerebrospinal fluid|ventricles?",
    SKULL: "skull|bone|cranium",
    FONTANEL: "fontanel(le)?s?|sutures?",
    SCALP: "scalp|skin|soft tissue",
}
_LANDMARKS = {"nas": "nasion", "nasion": "nasion", "lpa": "lpa", "rpa": "rpa"}
_LANDMARKS |= {"leftplanum": "left_planum", "rightplanum": "right_planum"}
_METRES = {"meter": 1.0, "micron": 1e-6}  # NIfTI's other lengths; millimetres are the rule


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Tissue codes on a grid, with the affine and any landmarks in the image's world, in metres."""

    path: Path
    tissue: Array
    affine: Array
    landmarks: Mapping[str, Array]


def _text(path: Path) -> str:
    raw = path.read_bytes()
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _table_codes(path: Path) -> dict[int, int]:
    """Return the tissue code of each label of a BIDS lookup table."""
    lines = [line for line in _text(path).splitlines() if line.strip(" \t;,")]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[0]), "\t")
    cells = [
        [cell.strip().lower() for cell in row] for row in csv.reader(lines, delimiter=delimiter)
    ]
    column = "tissue" if cells and "tissue" in cells[0] else "name"
    if not cells or not {"index", column} <= set(cells[0]):
        raise DataError(f"{path} lacks the columns index and name. Put them in its first line.")
    codes: dict[int, int] = {}
    for row in (dict(zip(cells[0], values, strict=False)) for values in cells[1:]):
        index, name = row.get("index", ""), " ".join(re.split(r"[\s_-]+", row.get(column, "")))
        code = next((code for code, words in _NAMES.items() if re.fullmatch(words, name)), None)
        if code is None:
            raise DataError(
                f"{path} calls label {index} '{name}', which is no known tissue. Add a column "
                f"'tissue' with one of {', '.join(TISSUES)} or background."
            )
        if not (whole := re.fullmatch(r"(\d+)([.,]0*)?", index)):
            raise DataError(f"{path} has the index '{index}'. Make it a whole number.")
        if codes.setdefault(int(whole[1]), code) != code:
            raise DataError(f"{path} gives label {index} two tissues. Keep one.")
    return codes


def _label_codes(path: Path, labels: Mapping[Tissue, tuple[int, ...]]) -> dict[int, int]:
    if labels:
        return {label: TISSUES.index(name) + 1 for name, own in labels.items() for label in own}
    table = companions(path)[0]
    if not table.exists():
        raise DataError(
            f"Nothing says what the labels of {path} mean. Put {table.name} (columns index and "
            "name) beside it, or set head.anatomy.labels."
        )
    return _table_codes(table)


def _read_landmarks(path: Path, affine: Array) -> dict[str, Array]:
    """Return the sidecar's landmarks, which BIDS gives in voxels counted from zero."""
    if not path.exists():
        return {}
    try:
        given = json.loads(_text(path)).get("AnatomicalLandmarkCoordinates", {})
        found = {
            _LANDMARKS[key]: (affine @ np.array([*place, 1], float))[:3]
            for name, place in given.items()
            if (key := re.sub(r"[\s_-]", "", name.lower())) in _LANDMARKS
        }
    except (ValueError, TypeError, AttributeError) as error:
        raise DataError(
            f"{path} cannot be read ({error}). It must be JSON, with three voxel indices for "
            "each of its AnatomicalLandmarkCoordinates."
        ) from error
    for group in ({"nasion", "lpa", "rpa"}, {"left_planum", "right_planum"}):
        if 0 < len(group & set(found)) < len(group):
            missing = ", ".join(sorted(group - set(found)))
            raise DataError(f"{path} lacks the landmark {missing}. Add it, or remove its fellows.")
    return found


def _read_image(path: Path) -> tuple[Array, Array]:
    import nibabel

    try:
        image = nibabel.Nifti1Image.from_image(nibabel.load(path))
        values = np.squeeze(np.asarray(image.dataobj))
    except (OSError, EOFError, zlib.error, nibabel.filebasedimages.ImageFileError) as error:
        raise DataError(
            f"{path} cannot be read as NIfTI ({error}). Check head.anatomy.segmentation."
        ) from error
    if values.ndim != 3 or (values.dtype.kind == "f" and np.any(np.nan_to_num(values) % 1)):
        raise DataError(
            f"{path} is not one volume of whole-number labels. Turn probability maps into labels, "
            "and resample labels by nearest neighbour."
        )
    if not (image.header["sform_code"] or image.header["qform_code"]):
        raise DataError(f"{path} does not say which way is left. Set its qform or sform.")
    scale = _METRES.get(image.header.get_xyzt_units()[0], 1e-3)
    return np.nan_to_num(values).astype(np.int32), np.diag([scale] * 3 + [1]) @ image.affine


def read_segmentation(path: Path, labels: Mapping[Tissue, tuple[int, ...]]) -> Segmentation:
    """Return the image in our tissue codes, or raise ``DataError``."""
    values, affine = _read_image(path)
    codes, present = {0: AIR} | _label_codes(path, labels), np.unique(values)
    if unknown := [str(label) for label in present if label not in codes]:
        raise DataError(
            f"{path} has unknown labels: {', '.join(unknown[:12])}. Give each a tissue in "
            f"{companions(path)[0].name} or in head.anatomy.labels."
        )
    own = np.array([codes[label] for label in present], np.uint8)
    if missing := [TISSUES[code - 1] for code in (GREY, SKULL, SCALP) if code not in own]:
        raise DataError(
            f"{path} has no {' and no '.join(missing)}. Segment the whole head, and check the "
            "labels' meanings."
        )
    tissue = own[np.searchsorted(present, values)]
    return Segmentation(path, tissue, affine, _read_landmarks(companions(path)[1], affine))


def bare_voxels(tissue: Array) -> Array:
    """Return the indices of brain or fluid voxels that share a face with the scalp or the air."""
    outside = ndimage.label(np.pad(np.isin(tissue, (AIR, SCALP)), 1, constant_values=True))[0]
    touched = ndimage.binary_dilation(outside == outside[0, 0, 0])[1:-1, 1:-1, 1:-1]
    return np.argwhere(touched & np.isin(tissue, (WHITE, GREY, CSF)))
