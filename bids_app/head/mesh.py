"""The finite-element mesh: a triangulated sphere of rays, extruded into shells of prisms."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import ConvexHull, KDTree

from bids_app.head.layers import CSF, FONTANEL, GREY, LAYERS, SKULL, WHITE, Layers
from bids_app.head.shape import unit
from bids_app.recording import Array

# Parts of an icosahedron's edge, and prisms through the white matter, grey, CSF, skull and scalp.
DENSITIES = {
    "coarse": (8, (5, 4, 1, 1, 2)),
    "standard": (18, (10, 9, 2, 1, 3)),
    "fine": (36, (20, 18, 4, 2, 6)),
}
_RADIUS_M = 0.0435  # larger heads get more rays, since scalp and skull stay as thin
_CORE = 1e-3  # the innermost shell, as a share of the white matter's reach
_SAMPLES = np.vstack([np.full(3, 1 / 3), np.eye(3) * 2 / 3 + 1 / 9, (4 - 3 * np.eye(3)) / 9])


@dataclass(frozen=True, eq=False)
class Globe:
    """A triangulated unit sphere. Its vertices come in rings that touch only their neighbours."""

    vertices: Array
    triangles: Array
    rings: Array  # where each starts, and the end of the last

    def interpolator(self, bearings: Array) -> sparse.csr_array:
        """Return the matrix from values at the vertices to values at the bearings."""
        corners = self.vertices[self.triangles]
        near = KDTree(unit(corners.sum(axis=1))).query(bearings, 4)[1]
        weights = np.einsum("nj,nkjc->nkc", bearings, np.linalg.inv(corners)[near])
        rows, best = np.arange(len(bearings)), weights.min(axis=2).argmax(axis=1)
        weights = weights[rows, best] / weights[rows, best].sum(axis=1, keepdims=True)
        places = rows.repeat(3), self.triangles[near[rows, best]].ravel()
        return sparse.csr_array((weights.ravel(), places), (len(bearings), len(self.vertices)))

    def adjacency(self) -> sparse.csr_array:
        return _adjacency(self.triangles)


def _adjacency(triangles: Array) -> sparse.csr_array:
    places = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    edges = sparse.csr_array((np.ones(triangles.size), places))
    return ((edges + edges.T) > 0).astype(float)


@cache
def globe(parts: int) -> Globe:
    """Return an icosahedron with each edge cut into ``parts``. It is symmetric left to right."""
    golden = (1 + 5**0.5) / 2
    signs = list(product((1, -1), repeat=2))
    corners = np.array([np.roll([0, a, b * golden], k) for a, b in signs for k in range(3)])
    mixes = np.array(
        [(i, j, parts - i - j) for i in range(parts + 1) for j in range(parts + 1 - i)]
    )
    points = (mixes @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    vertices = unit(points[np.unique(points.round(6) + 0.0, axis=0, return_index=True)[1]])
    triangles = ConvexHull(vertices).simplices
    pole = int(np.argmax(vertices @ corners[0]))
    ring = shortest_path(_adjacency(triangles), indices=pole).astype(int)
    order = np.argsort(ring, kind="stable")
    return Globe(
        vertices[order], np.argsort(order)[triangles], np.r_[0, np.bincount(ring).cumsum()]
    )


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes on shells, and between each pair of shells a sheet of prisms."""

    globe: Globe
    reach: Array  # shells × vertices, as a multiple of the head's frame
    nodes: Array  # shells × vertices × 3, from the head's centre
    layer: Array  # of each sheet: an index into LAYERS
    conductivity: Array  # sheets × triangles


def _mixed(tissue: Array, layer: int, sigma: Array) -> Array:
    """Return each prism's conductivity from the tissues sampled in it, along the last axis."""
    if layer == SKULL:  # bone and gap conduct side by side
        counted = np.isin(tissue, (SKULL, FONTANEL))
        share = (tissue == FONTANEL).sum(axis=-1) / np.maximum(counted.sum(axis=-1), 1)
        return sigma[SKULL] + share * (sigma[FONTANEL] - sigma[SKULL])
    if layer in (WHITE, GREY):
        own = np.where(np.isin(tissue, (WHITE, GREY, CSF)), tissue, layer)
        return np.exp(np.log(sigma[own]).mean(axis=-1))
    return np.full(len(tissue), sigma[layer])


def build_mesh(head: Layers, conductivities: tuple[float, ...], density: str) -> Mesh:
    """Mesh the head, with a shell on each of its surfaces."""
    parts, counts = DENSITIES[density]
    rays = globe(round(parts * max(head.frame.radius / _RADIUS_M, 1)))
    surfaces = head.reach(rays.vertices)
    bounds = np.vstack([_CORE * surfaces[0], surfaces])
    shells = [bounds[0]]
    for index, count in enumerate(counts):
        shares = np.arange(1, count + 1)[:, None] / count
        if index < 2:  # the field of an electrode varies faster towards the surface
            shares = shares * (1.3 - 0.3 * shares)
        shells += list(bounds[index] + shares * (bounds[index + 1] - bounds[index]))
    reach, layer = np.array(shells), np.repeat(np.arange(len(counts)), counts)
    bearings = unit(_SAMPLES @ rays.vertices[rays.triangles])
    sigma, sheets = np.array([np.nan, *conductivities]), []
    for own, middle in zip(layer, (reach[1:] + reach[:-1]) / 2, strict=True):
        points = head.frame.at(bearings * (middle[rays.triangles] @ _SAMPLES.T)[..., None])
        tissue = head.tissue_at(points.reshape(-1, 3)).reshape(points.shape[:2])
        sheets.append(_mixed(tissue, LAYERS[own], sigma))
    nodes = reach[..., None] * rays.vertices * head.frame.axes
    return Mesh(rays, reach, nodes, layer, np.array(sheets))
