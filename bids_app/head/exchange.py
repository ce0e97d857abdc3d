"""The head in other programs' formats: NIfTI labels out, and MNE forward solutions in and out."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bids_app.errors import DataError
from bids_app.head.layers import Layers
from bids_app.head.model import HeadModel
from bids_app.head.settings import HeadSettings
from bids_app.head.shape import Ellipsoid, unit

if TYPE_CHECKING:
    import mne
    import nibabel

_OWN_SUBJECT = "preterm-eeg"  # marks a source space whose first two points are the dipoles
_VOXELS_IN_SKULL = 4 / 3  # over one, so that no face of a voxel bridges the skull
_LARGEST_VOXEL_M = 0.001
_FURTHEST_POINT_M = 0.008
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def to_nifti(head: Layers) -> "nibabel.Nifti1Image":
    """Return the tissue codes in the head frame, on voxels that keep the skull closed."""
    import nibabel

    reach = head.reach(np.eye(3)) * head.frame.axes
    voxel = round(min((reach[3] - reach[2]).min() / _VOXELS_IN_SKULL, _LARGEST_VOXEL_M), 6)
    counts = np.ceil(head.frame.axes / voxel).astype(int) + 2
    x, y, z = (
        c + voxel * np.arange(-n, n + 1) for c, n in zip(head.frame.centre, counts, strict=True)
    )
    plane = np.stack(np.meshgrid([0.0], y, z, indexing="ij"), axis=-1).reshape(-1, 3)
    slices = [head.tissue_at(plane + np.array([own, 0, 0])).reshape(len(y), len(z)) for own in x]
    affine = np.diag([1e3 * voxel] * 3 + [1])
    affine[:3, 3] = 1e3 * np.array([x[0], y[0], z[0]])
    image = nibabel.Nifti1Image(np.array(slices, np.uint8), affine)
    image.set_qform(affine, "aligned")
    image.header.set_xyzt_units("mm")
    image.header.set_intent("label")
    return image


def to_forward(head: HeadModel) -> "mne.Forward":
    """Return the lead field with free orientations, in the head frame."""
    import mne

    fiff, names = mne.io.constants.FIFF, list(head.names)
    measured = mne.create_info(names, 1.0, "eeg")
    for channel, place in zip(measured["chs"], head.electrodes, strict=True):
        channel["loc"][:] = [*place, *np.zeros(9)]
    identity = mne.Transform("mri", "head")
    unnamed = {"mri_file": "", "meas_file": "", "mri_id": None, "meas_id": None}
    frames = {"mri_head_t": identity, "dev_head_t": mne.Transform("meg", "head")}
    channels = {"chs": measured["chs"], "ch_names": names, "nchan": len(names)}
    info = mne.Info(bads=[], comps=[], **channels, **frames, **unnamed)
    normals = unit(head.points - head.cranium.centre + [0, 0, 1e-9])
    space = mne.setup_volume_source_space(pos={"rr": head.points, "nn": normals}, verbose="error")
    space[0].update(subject_his_id=_OWN_SUBJECT, coord_frame=fiff.FIFFV_COORD_HEAD)
    gain = head.gain.reshape(len(names), -1)
    shape = {"nrow": len(gain), "ncol": gain.shape[1], "row_names": names, "col_names": []}
    return mne.Forward(
        info=info,
        src=space,
        sol={"data": gain, **shape},
        sol_grad=None,
        nchan=len(names),
        nsource=len(head.points),
        source_rr=head.points,
        source_nn=np.tile(np.eye(3), (len(head.points), 1)),
        source_ori=fiff.FIFFV_MNE_FREE_ORI,
        surf_ori=False,
        coord_frame=fiff.FIFFV_COORD_HEAD,
        mri_head_t=identity,
        _orig_sol=gain,
        _orig_sol_grad=None,
        _orig_source_ori=fiff.FIFFV_MNE_FREE_ORI,
    )


def _plain(name: str) -> str:
    bare = re.sub(r"^eeg[\s_-]*|[\s_-]+(ref|le)$", "", name.strip().lower())
    return _OLD_NAMES.get(bare, bare)


def _read_forward(path: Path) -> "mne.Forward":
    import mne

    try:
        forward = mne.read_forward_solution(path, verbose="error")
    except Exception as error:  # MNE raises all kinds for a damaged file
        raise DataError(
            f"{path} cannot be read as a forward solution ({error}). Check head.anatomy.forward."
        ) from error
    if forward["sol"]["data"].shape[1] != 3 * forward["nsource"]:
        raise DataError(f"{path} has fixed orientations. Save the solution with free ones.")
    if forward["coord_frame"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        raise DataError(f"{path} is not in the head frame. Make it with mne.make_forward_solution.")
    if not np.isfinite(forward["sol"]["data"]).all():
        raise DataError(f"{path} has gains that are not finite. Keep sources off the boundaries.")
    return forward


def from_forward(path: Path, names: Sequence[str], settings: HeadSettings) -> HeadModel:
    """Return the user's lead field for these channels, with the dipoles at its nearest points."""
    import mne

    forward = _read_forward(path)
    channels = forward["info"]["chs"]
    rows = {
        _plain(channels[i]["ch_name"]): i
        for i in mne.pick_types(forward["info"], eeg=True, exclude=())
    }
    kept = tuple(name for name in names if _plain(name) in rows)
    if not kept:
        raise DataError(f"{path} has none of this recording's EEG channels. Make it for this cap.")
    picks, points = [rows[_plain(name)] for name in kept], forward["source_rr"].astype(float)
    low, high = points.min(axis=0), points.max(axis=0)
    cranium = Ellipsoid((low + high) / 2, (high - low) / 2 + settings.csf_m)
    notes, dipoles = [], np.arange(2)
    if forward["src"][0].get("subject_his_id") != _OWN_SUBJECT:
        wanted = cranium.at(np.array([settings.left_planum, settings.right_planum]))
        distances = np.linalg.norm(points - wanted[:, None], axis=2)
        dipoles, gap = distances.argmin(axis=1), distances.min(axis=1).max()
        if gap > _FURTHEST_POINT_M:
            raise DataError(
                f"{path} has no source within {1e3 * gap:.0f} mm of a planum dipole. Use a denser "
                "source space that spans the brain, or move head.left_planum and head.right_planum."
            )
        notes.append(
            f"The dipoles are the sources of {path.name} nearest to the planum's usual place in "
            f"the box around all its sources (within {1e3 * gap:.1f} mm)."
        )
    if missing := [name for name in names if name not in kept]:
        notes.append(f"{path.name} lacks {', '.join(missing)}, so the sources leave them out.")
    order = np.r_[dipoles, np.setdiff1d(np.arange(len(points)), dipoles)]
    gain = forward["sol"]["data"][picks].reshape(len(picks), -1, 3)[:, order].astype(np.float32)
    electrodes = np.array([channels[index]["loc"][:3] for index in picks], float)
    description = f"The lead field is that of {path.name}."
    return HeadModel(
        kept, electrodes, points[order], gain, cranium, "forward", description, tuple(notes)
    )
