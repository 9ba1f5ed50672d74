"""A label image with one blob for each landmark, which lies at the blob's centre."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images.sampling import voxels_of
from itkadapters.images.statements import statements_of
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import Finding, InputError

_WHOLE = 1e-3
_LARGEST_BLOB = 0.1  # of the image


def read_label_image(path: Path) -> PointList:
    loaded = load_image(path, role="landmark")
    voxels, name = voxels_of(loaded.image), loaded.name
    numbers = np.rint(np.nan_to_num(voxels)) if voxels.dtype.kind == "f" else voxels
    is_whole = numbers is voxels or not (np.abs(numbers - voxels) > _WHOLE).any()
    if voxels.shape[-1] > 1 or not is_whole or numbers.min() < 0 or numbers.max() >= 1 << 32:
        raise InputError(f"{name} is an image but no label map; give landmarks as a list, or as one label each.")
    labels = sitk.GetImageFromArray(numbers[..., 0].astype(np.uint32))
    blobs = sitk.ScalarConnectedComponent(labels, labels != 0, 0.0, True)
    inside = np.nonzero(numbers[..., 0])
    values, which, sizes = np.unique(numbers[..., 0][inside], return_inverse=True, return_counts=True)
    check_count(len(values), name)
    if len(np.unique(sitk.GetArrayViewFromImage(blobs)[inside])) > len(values):
        raise InputError(
            f"{name} has several separate blobs with one label, so they cannot be paired; "
            "give each landmark a number of its own, the same in both images."
        )
    if sizes.max(initial=0) > _LARGEST_BLOB * numbers.size:
        raise InputError(f"{name} has a label that fills much of it; mark each landmark with a small blob on zeros.")
    centres = np.column_stack([np.bincount(which, along) / sizes for along in inside[::-1]]).tolist()
    names = {
        text: loaded.segments.get(key.replace("_LabelValue", "_Name"), text)
        for key, text in loaded.segments.items()
        if key.endswith("_LabelValue")
    }
    note = Finding("blob-centres", f"{name} is a label image, so the centre of each label was taken for a landmark.")
    points = PointList([names.get(str(int(v)), str(int(v))) for v in values], centres, "voxel")
    if not (statements_of(loaded.image).lacks_scale or (loaded.is_picture and path.suffix.lower() != ".nrrd")):
        place = loaded.image.TransformContinuousIndexToPhysicalPoint
        points.positions, points.frame = [list(place(centre)) for centre in centres], "lps"
        points.findings += loaded.findings
    points.findings.append(note)
    return points
