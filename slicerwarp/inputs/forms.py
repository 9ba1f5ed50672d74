"""The forms in which images and points may be given."""

import os
from typing import TypeAlias, TypeGuard

import SimpleITK as sitk
from numpy.typing import ArrayLike

from itkadapters.images.itk_images import ItkImage
from itkadapters.landmarks.model import Landmarks

PathLike: TypeAlias = str | os.PathLike[str]
ImageLike: TypeAlias = PathLike | sitk.Image | ItkImage  # a path is a file or a DICOM folder
PointsLike: TypeAlias = PathLike | Landmarks | ArrayLike  # an array holds LPS points, (n, 2) or (n, 3)


def is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)
