"""What the head's study, benchmark and tests share: error measures, and MNE's BEM as a peer."""

import tempfile
from pathlib import Path

import mne
import numpy as np

from bids_app.head.layers import Layers
from bids_app.head.mesh import globe
from bids_app.head.settings import HeadSettings
from bids_app.recording import Array

BRAIN, SKULL, SCALP = 0.33, 0.04, 0.43  # S/m
THREE_TISSUES = HeadSettings.model_validate(
    {
        "conductivity": {
            **dict.fromkeys(("white_s_per_m", "grey_s_per_m", "csf_s_per_m"), BRAIN),
            **dict.fromkeys(("skull_s_per_m", "fontanel_s_per_m"), SKULL),
            "scalp_s_per_m": SCALP,
        }
    }
)


def map_errors(found: Array, exact: Array) -> tuple[Array, Array]:
    """Return the RDM and the relative magnitude error of maps along the first axis."""
    found, exact = found - found.mean(axis=0), exact - exact.mean(axis=0)
    own, true = np.linalg.norm(found, axis=0), np.linalg.norm(exact, axis=0)
    return np.linalg.norm(found / own - exact / true, axis=0), np.abs(own / true - 1)


def mne_gain(conductor: mne.bem.ConductorModel, electrodes: Array, points: Array) -> Array:
    """Return MNE's lead field, electrodes × points × 3."""
    names = [str(index) for index in range(len(electrodes))]
    info = mne.create_info(names, 256.0, "eeg")
    places = dict(zip(names, electrodes, strict=True))
    with mne.use_log_level("error"):
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        normals = np.tile([0.0, 0, 1], (len(points), 1))
        space = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
        forward = mne.make_forward_solution(info, mne.Transform("head", "mri"), space, conductor)
    return forward["sol"]["data"].reshape(len(names), len(points), 3)


def bem_gain(head: Layers, electrodes: Array, points: Array, ico: int) -> Array:
    """Return the lead field of MNE's three-layer BEM, on icosahedra halved ``ico`` times."""
    rays = globe(2**ico)
    inward = np.linalg.det(rays.vertices[rays.triangles]) < 0
    triangles = np.where(inward[:, None], rays.triangles[:, ::-1], rays.triangles)
    names = ("inner_skull", "outer_skull", "outer_skin")
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        surfaces = Path(folder, "head", "bem")
        surfaces.mkdir(parents=True)
        for name, reach in zip(names, head.reach(rays.vertices)[2:], strict=True):
            vertices = 1e3 * head.frame.at(rays.vertices * reach[:, None])
            mne.write_surface(surfaces / f"{name}.surf", vertices, triangles)
        model = mne.make_bem_model("head", None, (BRAIN, SKULL, SCALP), folder)
        return mne_gain(mne.make_bem_solution(model), electrodes, points)
