"""The finite-element head against the exact series, a finer mesh, MNE's BEM and its own export."""

import tempfile
from pathlib import Path

import nibabel
import numpy as np
from scipy.spatial.transform import Rotation

from bids_app.errors import DataError
from bids_app.head import HeadModel, HeadSettings, build_head, place_cap, template_directions
from bids_app.head.exchange import to_nifti
from bids_app.head.fem import fem_gain
from bids_app.head.layers import LAYERS, SCALP, SKULL
from bids_app.head.parametric import ParametricHead
from bids_app.head.settings import TISSUES
from bids_app.head.shape import Ellipsoid, direction, median_circumference, scalp_of, unit
from bids_app.head.sphere import sphere_gain
from bids_app.head.templates import LANDMARKS
from bids_app.recording import Infant
from bids_app.simulation.caps import CAPS
from validation import lead_fields
from validation.common import markdown_table
from validation.lead_fields import THREE_TISSUES, bem_gain, map_errors

DEFAULT = HeadSettings()
INFANT = Infant("01", 32.0, 0.29)
ELECTRODES = np.array([template_directions(0)[name] for name in CAPS[64]])
# Eccentricities, and the targets for the RDM and the magnitude error.
BANDS = (((0, 0.5), 0.04, np.inf), ((0.5, 0.8), 0.02, 0.015), ((0.9, 0.9), 0.03, 0.025))
DIPOLES = 100


def _head(names=CAPS[64], base=DEFAULT, **changes) -> HeadModel:
    settings = HeadSettings.model_validate(base.model_dump() | changes)
    return build_head(place_cap(names, INFANT, None, settings), INFANT, settings, None)


def _ball(circumference):
    radius = scalp_of(circumference, DEFAULT).radius
    ball = ParametricHead(Ellipsoid(np.zeros(3), np.full(3, radius)), DEFAULT, gaps=False)
    return ball, ball.reach(np.eye(1, 3))[:, 0] * radius


def _percent(value):
    return f"{100 * value:.2f} %"


def _series(rng):
    sigma, errors = DEFAULT.conductivity.by_tissue(), []
    for age in (24, 34, 44):
        ball, radii = _ball(median_circumference(age))
        depths = np.concatenate([rng.uniform(*band, DIPOLES) for band, *_ in BANDS])
        points = radii[1] * depths[:, None] * unit(rng.normal(size=(len(depths), 3)))
        exact = sphere_gain(ELECTRODES, points, radii, [sigma[code - 1] for code in LAYERS])
        found = map_errors(fem_gain(ball, sigma, DEFAULT.mesh, ELECTRODES, points), exact)
        errors.append(np.reshape(found, (2, len(BANDS), -1)).max(axis=2))
    rows = [
        (
            f"{low}" if low == high else f"{low} to {high}",
            rdm,
            most_rdm,
            _percent(size),
            f"{100 * most_size:g} %" if most_size < 1 else "none",
            rdm <= most_rdm and size <= most_size,
        )
        for ((low, high), most_rdm, most_size), (rdm, size) in zip(
            BANDS, np.max(errors, axis=0).T, strict=True
        )
    ]
    return (
        "### The finite elements against the exact series\n\n"
        f"Five concentric shells for heads of 24, 34 and 44 weeks, 64 electrodes, and {DIPOLES} "
        "random places in each band with three orientations each. Eccentricity is relative to the "
        "brain's surface. RDM is the distance between the two average-referenced maps once each "
        "has length one. The worst case is given.\n\n"
        + markdown_table(
            ["Eccentricity", "RDM", "Target", "Magnitude error", "Target", "Met"], rows
        )
    )


def _bem():
    head = _head(base=THREE_TISSUES)
    inner = np.linalg.norm(head.cranium.relative(head.points), axis=1) < 0.85
    chosen = np.r_[0, 1, 2 + np.flatnonzero(inner[2:])[::20]]
    peer = bem_gain(head.layers, head.electrodes, head.points[chosen], ico=3)
    ball, radii = _ball(INFANT.head_circumference_m)
    points = ball.cranium.at(head.cranium.relative(head.points[chosen]))
    sigma = (lead_fields.BRAIN, lead_fields.SKULL, lead_fields.SCALP)
    exact = sphere_gain(ELECTRODES, points, radii[2:], sigma)
    comparisons = {
        "Finite elements against the BEM, ellipsoid": map_errors(head.gain[:, chosen], peer),
        "The BEM against the exact series, sphere": map_errors(
            bem_gain(ball, radii[-1] * ELECTRODES, points, ico=3), exact
        ),
    }
    rows = [
        (name, np.median(rdm), rdm.max(), _percent(np.median(size)), _percent(size.max()))
        for name, (rdm, size) in comparisons.items()
    ]
    header = ["", "Median RDM", "Worst RDM", "Median magnitude error", "Worst"]
    return (
        "### Off the sphere\n\n"
        "Brain, skull and scalp of a 29 cm head, against MNE's BEM on ico3 surfaces, at "
        f"{len(chosen)} places out to 0.85 of the skull. The second row shows how much of the "
        "difference the BEM's own error at that density can account for. docs/benchmarks.md "
        "repeats the first row on "
        "ico4 surfaces.\n\n" + markdown_table(header, rows)
    )


def _fontanel():
    names = [*CAPS[64], "FFCz"]
    opened, closed = _head(names), _head(names, fontanels={"anterior_m": 0})
    under = direction(*DEFAULT.fontanels.anterior_deg)
    index = np.linalg.norm(opened.cranium.relative(opened.points) - 0.85 * under, axis=1).argmin()
    maps = [own.gain[:, index] @ under for own in (opened, closed)]
    gain = (maps[0][-1] - maps[0].mean()) / (maps[1][-1] - maps[1].mean()) - 1
    planum = map_errors(opened.gain[:, :2], closed.gain[:, :2])[0].max()
    return (
        f"Opening the anterior fontanel changes the potential above a radial source beneath it by "
        f"{gain:+.0%} and that source's map by RDM {map_errors(*maps)[0]:.3f}. It changes the "
        f"planum's maps by RDM {planum:.4f}."
    )


def _read_back(folder, data, affine, voxels):
    path = Path(folder, "head_dseg.nii")
    nibabel.save(nibabel.Nifti1Image(data, affine), path)
    marks = ", ".join(
        f'"{k}": {v}' for k, v in zip(("NAS", "RPA", "LPA"), voxels.tolist(), strict=True)
    )
    path.with_suffix(".json").write_text(f'{{"AnatomicalLandmarkCoordinates": {{{marks}}}}}')
    labels = {name: (code,) for code, name in enumerate(TISSUES, 1)}
    return _head(anatomy={"segmentation": str(path), "labels": labels})


def _mesh_and_export(rng):
    head, half = _head(), CAPS[32]
    image = to_nifti(head.layers)
    data, marks = np.asarray(image.dataobj), 1e3 * head.layers.scalp_at(LANDMARKS[[0, 1, 3]])
    voxels = nibabel.affines.apply_affine(np.linalg.inv(image.affine), marks)
    moved = nibabel.affines.from_matvec(Rotation.random(rng=rng).as_matrix(), rng.normal(0, 30, 3))
    holed = data.copy()
    column = holed[data.shape[0] // 2 + 15, data.shape[1] // 2]
    column[column == SKULL] = SCALP
    faults = {
        "unknown labels": (np.where(data == 3, 9, data), image.affine),
        "leaks": (holed, image.affine),
        "wrong scale": (data, np.diag([10, 10, 10, 1]) @ image.affine),
    }
    refused = []
    with tempfile.TemporaryDirectory() as folder:
        again = _read_back(folder, data, moved @ image.affine, voxels)
        for words, fault in faults.items():
            try:
                _read_back(folder, *fault, voxels)
            except DataError as error:
                refused += [words] * (words in str(error))
    fine = map_errors(_head(half).gain[:, :2], _head(half, mesh="fine").gain[:, :2])
    between = {"circumference_m": 0.2249}
    shared = map_errors(*(_head(half, **between, size_step_m=s).gain[:, :2] for s in (0.01, 0)))
    back = map_errors(again.gain[:, :2], head.gain[:, :2])
    rows = [
        (name, rdm.max(), _percent(size.max()), target, rdm.max() <= target)
        for name, (rdm, size), target in (
            ("Every element halved along each edge (32 electrodes)", fine, 0.01),
            ("Exported as NIfTI, turned at random, and read back with fiducials", back, 0.02),
            ("Scaled from 22 cm to 22.49 cm instead of solved at that size", shared, 0.01),
        )
    ]
    return (
        "### The mesh, and the user's anatomy\n\n"
        "The worst change in the two planum dipoles' maps, over three orientations, on a head of "
        "29 cm. No real segmentation was at hand.\n\n"
        + markdown_table(["Change", "RDM", "Magnitude", "Bound on the RDM", "Met"], rows)
        + f"\n\n{len(refused)} of {len(faults)} faulty segmentations (an unknown label, a hole one "
        "voxel wide in the skull, a tenfold scale) were refused with their cause."
    )


def run(seed: int) -> str:
    rng = np.random.default_rng(seed)
    return "\n\n".join([_series(rng), _mesh_and_export(rng), _bem(), _fontanel()])
