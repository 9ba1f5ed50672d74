"""Copying images between SimpleITK and the `itk` package, which is loaded only here."""

from typing import Any, Protocol, cast

import numpy as np
import SimpleITK as sitk

from warpsolver.basics import InputError, import_optional


class ItkImage(Protocol):
    def GetBufferedRegion(self) -> Any: ...


def is_itk_image(candidate: object) -> bool:
    """Tell without importing `itk`, which takes seconds."""
    return type(candidate).__module__.startswith("itk.") and hasattr(candidate, "GetBufferedRegion")


def to_itk_image(image: sitk.Image) -> ItkImage:
    """A copy as an `itk.Image`, with RGB, RGBA or vector pixels if it has components; else an `itk.VectorImage`."""
    itk = import_optional("itk", "Making an itk image")
    voxels = sitk.GetArrayViewFromImage(image)
    dimension = image.GetDimension()
    try:
        result: Any = itk.image_from_array(voxels, is_vector=voxels.ndim > dimension)
    except (KeyError, RuntimeError, TypeError):
        raise InputError(
            f"The itk package has no {dimension}D image of the type '{image.GetPixelIDTypeAsString()}'; "
            "cast the image to 32-bit float first."
        ) from None
    result.SetOrigin(image.GetOrigin())
    result.SetSpacing(image.GetSpacing())
    result.SetDirection(itk.matrix_from_array(np.reshape(image.GetDirection(), (dimension, dimension))))
    return cast(ItkImage, result)


def from_itk_image(image: Any) -> sitk.Image:
    """A copy of an itk image, whose pipeline is brought up to date first."""
    itk = import_optional("itk", "Reading an itk image")
    image.Update()
    voxels = itk.array_view_from_image(image, update=False)
    dimension = image.GetImageDimension()
    if voxels is None or voxels.size == 0:
        raise InputError("The itk image has no voxels; allocate and fill it first.")
    result = sitk.GetImageFromArray(voxels, isVector=voxels.ndim > dimension)
    # A cropped itk image keeps its origin and starts at a later index; SimpleITK always starts at zero.
    result.SetOrigin(tuple(image.TransformIndexToPhysicalPoint(image.GetBufferedRegion().GetIndex())))
    result.SetSpacing(tuple(image.GetSpacing()))
    result.SetDirection(itk.array_from_matrix(image.GetDirection()).ravel().tolist())
    return result
