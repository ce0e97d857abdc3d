"""The finite-element lead field, by reciprocity: the gradient of each electrode's potential."""

import numpy as np
from scipy.spatial import KDTree

from bids_app.head.layers import Layers
from bids_app.head.mesh import Mesh, build_mesh, globe
from bids_app.head.shape import unit
from bids_app.head.solver import potentials
from bids_app.recording import Array

_STENCIL = 60  # fewer nodes can span too few rays where the shells are close
_BLOCK = 512
_ICOSAHEDRON_EDGE = 1.2  # the angle between neighbouring vertices, times the globe's parts


def _harmonics(offsets: Array) -> Array:
    """Return x, y, z and then the other harmonic polynomials up to degree 3, on the last axis."""
    x, y, z = np.moveaxis(offsets, -1, 0)
    xx, yy, zz = x * x, y * y, z * z
    lobe = 4 * zz - xx - yy
    low = [x, y, z, np.ones_like(x), x * y, y * z, x * z, xx - yy, 2 * zz - xx - yy]
    cubic = [x * y * z, x * (xx - 3 * yy), y * (3 * xx - yy), z * (xx - yy), x * lobe, y * lobe]
    return np.stack([*low, *cubic, z * (2 * zz - 3 * xx - 3 * yy)], axis=-1)


def _even_nodes(mesh: Mesh, layer: int) -> Array:
    """Return a layer's nodes, thinned where rays crowd, so that near nodes span several shells."""
    sheets, count = np.flatnonzero(mesh.layer == layer), len(mesh.globe.vertices)
    radii, rays = mesh.reach.mean(axis=1), KDTree(mesh.globe.vertices)
    chosen = []
    for shell in range(max(sheets[0], 1), sheets[-1] + 2):
        parts = int(np.ceil(_ICOSAHEDRON_EDGE * radii[shell] / (radii[shell] - radii[shell - 1])))
        crowded = 10 * parts**2 + 2 < count / 2
        kept = np.unique(rays.query(globe(parts).vertices)[1]) if crowded else np.arange(count)
        chosen.append(kept + shell * count)
    return np.concatenate(chosen)


def _gradients(nodes: Array, values: Array, points: Array, near: Array) -> Array:
    """Fit a harmonic polynomial to the nodes near each point, and return its gradient there."""
    offsets = nodes[near] - points[:, None]
    size = np.linalg.norm(offsets[:, -1], axis=1)[:, None, None]
    basis = _harmonics(offsets / size)
    weighted = basis.mT * np.exp(-3 * ((offsets / size) ** 2).sum(axis=2))[:, None]
    weights = np.linalg.inv(weighted @ basis + 1e-9 * np.eye(basis.shape[2]))[:, :3] @ weighted
    return np.moveaxis(weights / size @ values[near], 2, 0)


def fem_gain(
    head: Layers, conductivities: tuple[float, ...], density: str, bearings: Array, points: Array
) -> Array:
    """Return electrodes × points × 3, in V per A·m, for points of the brain."""
    mesh = build_mesh(head, conductivities, density)
    values, nodes = potentials(mesh, bearings), mesh.nodes.reshape(-1, 3)
    relative = head.frame.relative(points) + 1e-12
    in_grey = np.linalg.norm(relative, axis=1) > head.reach(unit(relative))[0]
    centred = points - head.frame.centre
    gain = np.empty((len(bearings), len(points), 3), np.float32)
    for layer in (0, 1):  # the potential has a kink between tissues, which no fit may cross
        own, inside = _even_nodes(mesh, layer), np.flatnonzero(in_grey == layer)
        tree = KDTree(nodes[own])
        for start in range(0, len(inside), _BLOCK):
            block = inside[start : start + _BLOCK]
            near = own[tree.query(centred[block], _STENCIL)[1]]
            gain[:, block] = _gradients(nodes, values, centred[block], near)
    return gain
