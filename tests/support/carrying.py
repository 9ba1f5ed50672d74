"""Images carried through a linear warp, whose right outcome is known."""

import numpy as np
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from itkadapters.resampling.warping import resample
from warpsolver.mappings import KernelMap


def linear(matrix, offset=None):
    """x goes to matrix @ x + offset."""
    return KernelMap.affine(np.asarray(matrix, float), np.zeros(len(matrix)) if offset is None else np.asarray(offset))


def carried(source, mapping=None, grid=None, **options):
    """The image and its findings by code. By default the warp is the identity, onto the image's own grid."""
    loaded = load_image(source)
    mapping = mapping or linear(np.eye(loaded.image.GetDimension()))
    image, findings = resample(
        loaded.image, mapping, grid or grid_of(loaded.image), modality=loaded.modality, **options
    )
    return image, {finding.code: finding for finding in (*loaded.findings, *findings)}


def by_voxels(image, *steps):
    """The shift that reads each voxel this many voxels further on."""
    return linear(np.eye(len(steps)), grid_of(image).steps @ steps)


def array_of(image):
    return sitk.GetArrayFromImage(image)
