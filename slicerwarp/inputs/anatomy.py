"""What of an image may be matched as anatomy."""

import numpy as np

from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.sampling import AIR_RANGE, border_of, looks_like_ct, sample_of, voxels_of
from itkadapters.images.statements import statements_of
from itkadapters.resampling.choosing import judge_content
from warpsolver.geometry import Region
from warpsolver.matching.scans import Scan

_FILLED = 0.05


def scan_of(loaded: LoadedImage, ignored: Region | None = None) -> Scan | None:
    """None for a label map, whose borders were drawn and not measured."""
    voxels = voxels_of(loaded.image)
    if judge_content(loaded.image, voxels, loaded.modality) == "labels":
        return None
    sample, components = sample_of(voxels), voxels.shape[-1]
    padding: list[tuple[float, float]] = [(-np.inf, AIR_RANGE[0])] if looks_like_ct(sample, loaded.modality) else []
    stated = statements_of(loaded.image)
    padding += [] if stated.padding is None else [(stated.padding, stated.padding)]
    has_alpha = components == 4 and voxels.dtype.kind == "u" and stated.components == "unstated"
    # The direction in which the colours differ most keeps stains apart that have the same brightness.
    colours, mix = sample[:, : components - has_alpha].astype(float), np.eye(components)[0]
    if len(colours) > 1 and (variances := np.linalg.eigh(np.atleast_2d(np.cov(colours.T))))[0][-1] > 0:
        mix[: components - has_alpha] = variances[1][:, -1] / np.sqrt(variances[0][-1])
    border = border_of(voxels)
    background = np.quantile(border, 0.5, axis=0, method="lower") if len(border) else np.zeros(components)
    is_filled = bool((sample == background).all(axis=1).sum() > _FILLED * len(sample))
    return Scan(grid_of(loaded.image), voxels, mix, background, tuple(padding), has_alpha, ignored, is_filled)
