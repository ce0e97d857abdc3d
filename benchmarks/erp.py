"""The cluster test against MNE's, and the permuted classifier against scikit-learn's."""

import time
from timeit import timeit

import mne
import numpy as np
from scipy import ndimage, sparse, stats
from sklearn.svm import LinearSVC

from bids_app.stats.cluster import cluster_test, neighbours
from bids_app.stats.svm import fit_svm
from validation.common import markdown_table


def run(permutations: int = 1000) -> str:
    rng = np.random.default_rng(0)
    values = ndimage.gaussian_filter1d(rng.standard_normal((30, 32, 1025)), 8)
    adjacency = neighbours(rng.standard_normal((32, 2)))
    features, labels = rng.standard_normal((58, 12)), rng.choice([-1.0, 1.0], (permutations, 58))

    def mne_clusters(count: int) -> None:
        mne.stats.spatio_temporal_cluster_1samp_test(
            values.transpose(0, 2, 1),
            threshold=stats.t.ppf(0.975, 29),
            n_permutations=count,
            adjacency=sparse.coo_array(adjacency),
            verbose="error",
        )

    mne_clusters(2)  # so that its compilation is not timed
    jobs = {
        "Clusters of 30 infants, 32 channels and 1025 samples, against MNE": (
            lambda: mne_clusters(permutations),
            lambda: cluster_test(values, rng, adjacency=adjacency, permutations=permutations),
        ),
        "One fold of the classifier, against scikit-learn's `LinearSVC`": (
            lambda: [LinearSVC().fit(features, own) for own in labels],
            lambda: fit_svm(features, labels),
        ),
    }
    rows = []
    for name, pair in jobs.items():
        theirs, ours = (timeit(job, timer=time.process_time, number=1) for job in pair)
        rows.append((name, theirs / ours))
    table = markdown_table(["Job", "The peer's CPU time over ours"], rows)
    return f"### Permutation tests\n\n{permutations} permutations of noise.\n\n{table}"
