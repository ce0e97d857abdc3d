"""The exact lead field of concentric spheres, as a series of Legendre polynomials."""

from collections.abc import Sequence

import numpy as np

from bids_app.recording import Array

_PRECISION = 1e-7  # of the last term, relative to the first
_MAX_TERMS = 600
_BLOCK = 256


def _radial_terms(radii: Array, sigma: Array, degrees: Array) -> tuple[Array, Array]:
    """Return a and b, layers × degrees, of the potential that a unit current at the scalp makes.

    Within a layer of outer radius R, with the scalp at 1, term n is a (r/R)^n + b (R/r)^(n+1).
    """
    n = degrees
    a, b = np.ones((len(radii), len(n))), np.zeros((len(radii), len(n)))
    for k in range(1, len(radii)):
        value = a[k - 1] + b[k - 1]
        slope = (n * a[k - 1] - (n + 1) * b[k - 1]) * sigma[k - 1] / sigma[k]
        ratio = radii[k - 1] / radii[k]
        a[k] = ((n + 1) * value + slope) / (2 * n + 1) / ratio**n
        b[k] = (n * value - slope) / (2 * n + 1) * ratio ** (n + 1)
    scale = (2 * n + 1) / (4 * np.pi * sigma[-1] * (n * a[-1] - (n + 1) * b[-1]))
    return a * scale, b * scale


def sphere_gain(
    electrodes: Array, points: Array, radii: Sequence[float], conductivities: Sequence[float]
) -> Array:
    """Return electrodes × points × 3, in V per A·m, against the mean over the whole surface.

    ``electrodes`` are unit vectors, ``points`` lie relative to the centre, and the layers' outer
    radii rise. By reciprocity the gain is the gradient of the potential of a unit current.
    """
    bounds = np.array(radii) / radii[-1]
    distance = np.maximum(np.linalg.norm(points, axis=1) / radii[-1], 1e-9)
    outward = np.where(distance[:, None] > 1e-9, points / radii[-1] / distance[:, None], [0, 0, 1])
    counts = np.clip(np.log(_PRECISION) / np.log(distance), 2, _MAX_TERMS).astype(int)
    degrees = np.arange(1, counts.max() + 1)
    a, b = _radial_terms(bounds, np.array(conductivities), degrees)
    gain = np.empty((len(electrodes), len(points), 3))
    for block in np.array_split(np.argsort(distance, kind="stable"), len(points) // _BLOCK + 1):
        r, layer = distance[block], np.searchsorted(bounds, distance[block])
        share = r / bounds[layer]
        cosine = electrodes @ outward[block].T
        before, legendre, derivative = np.ones_like(cosine), cosine, np.ones_like(cosine)
        radial, lateral = np.zeros_like(cosine), np.zeros_like(cosine)
        for n in degrees[: counts[block].max()]:
            rising = a[layer, n - 1] * share**n / r
            falling = b[layer, n - 1] * np.where(layer > 0, share, 1) ** -(n + 1) / r
            radial += (n * rising - (n + 1) * falling) * legendre
            lateral += (rising + falling) * derivative
            derivative = (n + 1) * legendre + cosine * derivative
            before, legendre = legendre, ((2 * n + 1) * cosine * legendre - n * before) / (n + 1)
        gain[:, block] = (radial - cosine * lateral)[..., None] * outward[block]
        gain[:, block] += lateral[..., None] * electrodes[:, None]
    return gain / radii[-1] ** 2
