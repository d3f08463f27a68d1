"""Clusters of a contrast, and their corrected p: over people, or within one person."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray

ALPHA = 0.05
FEWEST_PEOPLE = 6  # with five, the smallest two-sided p of a sign-flip test is 1/16


@dataclass(frozen=True)
class VoxelClusters:
    """`z` and `labels` are volumes. Cluster n has the label n and `p[n - 1]`; 0 is no cluster."""

    z: FloatArray
    labels: IntArray
    p: FloatArray

    def table(self, affine: FloatArray) -> pd.DataFrame:
        """A row per cluster. Its peak is at x, y, z in mm, which is the voxel i, j, k."""
        from scipy import ndimage

        numbers = np.arange(1, len(self.p) + 1)
        peaks = ndimage.maximum_position(abs(self.z), self.labels, numbers)
        peaks = np.reshape(peaks, (-1, 3)).astype(int)  # also where there is no cluster
        peaks_mm = peaks @ affine[:3, :3].T + affine[:3, 3]
        sizes = np.bincount(self.labels.ravel())[1:]
        voxel_mm3 = abs(np.linalg.det(affine[:3, :3]))
        return pd.DataFrame(
            {
                "cluster": numbers,
                "peak_z": self.z[*peaks.T],
                **dict(zip("xyz", peaks_mm.T, strict=True)),
                **dict(zip("ijk", peaks.T, strict=True)),
                "voxels": sizes,
                "volume_mm3": sizes * voxel_mm3,
                "p_corrected": self.p,
            }
        )


def volume(values: FloatArray, mask: BoolArray) -> FloatArray:
    """Put a value for each voxel of the mask into a volume of zeros."""
    filled = np.zeros(mask.shape, np.float32)
    filled[mask] = values
    return filled


def over_people(
    effects: FloatArray, mask: BoolArray, voxel_p: float, permutations: int, seed: int
) -> VoxelClusters:
    """A two-sided t-test of (people, voxels), corrected by cluster extent under sign flips.

    Each cluster is held against the largest of every flip (Nichols and Holmes, 2002). Voxels that
    share a face and a sign are joined. With few people, every flip is made.
    """
    from mne.stats import permutation_cluster_1samp_test
    from scipy import stats
    from sklearn.feature_extraction.image import grid_to_graph

    degrees = len(effects) - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        t, clusters, p, _ = permutation_cluster_1samp_test(
            effects.astype(float),
            threshold=stats.t.isf(voxel_p / 2, degrees),
            n_permutations=permutations,
            adjacency=grid_to_graph(*mask.shape, mask=mask),
            t_power=0,  # so each voxel counts as 1
            rng=np.random.default_rng(seed),
            verbose="error",
        )
    t = np.nan_to_num(t)
    z = np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), degrees).clip(1e-300))
    return _ranked(z, mask, [voxels for (voxels,) in clusters], p)


def within_person(z: FloatArray, mask: BoolArray, voxel_p: float) -> VoxelClusters:
    """One person's clusters. Each has the p of its peak, times the number of voxels."""
    from scipy import ndimage, stats

    z_volume = volume(z, mask)
    threshold = stats.norm.isf(voxel_p / 2)
    clusters: list[IntArray] = []
    for sign in (1, -1):
        labels, _ = ndimage.label(sign * z_volume > threshold)
        by_label = ndimage.value_indices(labels[mask], ignore_value=0)
        clusters += [voxels for (voxels,) in by_label.values()]
    peaks = np.array([abs(z[voxels]).max() for voxels in clusters], float)
    p = np.minimum(2 * stats.norm.sf(peaks) * len(z), 1)
    return _ranked(z, mask, clusters, p)


def _ranked(
    z: FloatArray, mask: BoolArray, clusters: list[IntArray], p: FloatArray
) -> VoxelClusters:
    """Number the clusters by p and then by size. Each lists its voxels' places within the mask."""
    order = sorted(range(len(clusters)), key=lambda n: (p[n], -len(clusters[n])))
    labels = np.zeros(len(z))
    for number, index in enumerate(order, 1):
        labels[clusters[index]] = number
    return VoxelClusters(volume(z, mask), volume(labels, mask).astype(np.int32), np.array(p)[order])
