"""Clusters of a contrast, and their corrected p: over people, or within one person."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray

ALPHA = 0.05
FEWEST_PEOPLE = 6  # with five, the smallest two-sided p of a sign-flip test is 1/16
CLUSTER_COLUMNS = ["cluster", "peak_z", "x", "y", "z", "i", "j", "k"]
CLUSTER_COLUMNS += ["voxels", "volume_mm3", "p_corrected"]


@dataclass(frozen=True)
class VoxelClusters:
    """`z` and `labels` are volumes. Cluster n has the label n and `p[n - 1]`; 0 is no cluster."""

    z: FloatArray
    labels: IntArray
    p: FloatArray

    def table(self, affine: FloatArray) -> pd.DataFrame:
        from scipy import ndimage

        numbers = np.arange(1, len(self.p) + 1)
        peaks = np.reshape(ndimage.maximum_position(abs(self.z), self.labels, numbers), (-1, 3))
        peaks = peaks.astype(int)
        sizes = np.bincount(self.labels.ravel())[1:]
        places = peaks @ affine[:3, :3].T + affine[:3, 3]
        volumes = sizes * abs(np.linalg.det(affine[:3, :3]))
        values = [numbers, self.z[*peaks.T], *places.T, *peaks.T, sizes, volumes, self.p]
        return pd.DataFrame(dict(zip(CLUSTER_COLUMNS, values, strict=True)))


def volume(values: FloatArray, mask: BoolArray) -> FloatArray:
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
        t, found, p, _ = permutation_cluster_1samp_test(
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
    return _ranked(z, mask, [voxels for (voxels,) in found], p)


def within_person(z: FloatArray, mask: BoolArray, voxel_p: float) -> VoxelClusters:
    """One person's clusters. Each has the p of its peak, times the number of voxels."""
    from scipy import ndimage, stats

    whole, found = volume(z, mask), list[IntArray]()
    for sign in (1, -1):
        labels = ndimage.label(sign * whole > stats.norm.isf(voxel_p / 2))[0][mask]
        found += [voxels for (voxels,) in ndimage.value_indices(labels, ignore_value=0).values()]
    peaks = np.array([abs(z[voxels]).max() for voxels in found], float)
    return _ranked(z, mask, found, np.minimum(2 * stats.norm.sf(peaks) * len(z), 1))


def _ranked(z: FloatArray, mask: BoolArray, found: list[IntArray], p: FloatArray) -> VoxelClusters:
    order = sorted(range(len(found)), key=lambda n: (p[n], -len(found[n])))
    labels = np.zeros(len(z))
    for number, index in enumerate(order, 1):
        labels[found[index]] = number
    return VoxelClusters(volume(z, mask), volume(labels, mask).astype(np.int32), np.array(p)[order])
