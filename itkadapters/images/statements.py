"""What a file states about its image that a SimpleITK image has no place for.

It travels in the image's metadata, so it reaches landmarks and resampling however the image is handed on.
"""

import json
from typing import Any, Literal, NamedTuple

import SimpleITK as sitk

_KEY = "slicerwarp_statements"

Components = Literal["unstated", "channels", "vector", "covariant-vector", "tensor", "unframed-tensor", "diffusion"]
"""What a voxel's several values are. Vectors and tensors are in LPS; an unframed tensor's axes are not known."""


class Statements(NamedTuple):
    """Nothing is stated of an image that was made in memory.

    Attributes:
        is_labels: The values name regions.
        lacks_scale: The spacing is a print resolution, or 1 for want of any.
        unit_mm: The unit in which a microscope's picture was calibrated, and in which ImageJ measures on it.
        itk_spacing: The spacing that ITK and Slicer give such a picture.
        padding: The value of voxels that hold no measurement, such as the corners of a CT slice.
        components: What the values of one voxel are to each other.
        itk_scales: What takes each coordinate to where ITK puts the image, if it ignores the file's unit or axes.
    """

    is_labels: bool = False
    lacks_scale: bool = False
    unit_mm: float | None = None
    itk_spacing: list[float] | None = None
    padding: float | None = None
    components: Components = "unstated"
    itk_scales: list[float] | None = None

    @property
    def of_values(self) -> "Statements":
        """What still holds on another grid."""
        return Statements(is_labels=self.is_labels, padding=self.padding, components=self.components)


def statements_of(image: sitk.Image) -> Statements:
    return Statements(*json.loads(image.GetMetaData(_KEY))) if image.HasMetaDataKey(_KEY) else Statements()


def attach(image: sitk.Image, statements: Statements) -> None:
    if statements != Statements():
        image.SetMetaData(_KEY, json.dumps(statements))


def state(image: sitk.Image, **more: Any) -> None:
    """Add to what is stated of the image."""
    attach(image, statements_of(image)._replace(**more))
