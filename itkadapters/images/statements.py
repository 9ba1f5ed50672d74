"""What a file states about its image that a SimpleITK image has no place for.

It travels in the image's metadata, so it reaches landmarks and resampling however the image is handed on.
"""

import json
from typing import NamedTuple

import SimpleITK as sitk

_KEY = "slicerwarp_statements"


class Statements(NamedTuple):
    """Nothing is stated of an image that was made in memory.

    Attributes:
        is_labels: The values name regions.
        lacks_scale: The spacing is a print resolution, or 1 for want of any.
        unit_mm: The unit in which a microscope's picture was calibrated, and in which ImageJ measures on it.
        itk_spacing: The spacing that ITK and Slicer give such a picture.
    """

    is_labels: bool = False
    lacks_scale: bool = False
    unit_mm: float | None = None
    itk_spacing: list[float] | None = None


def statements_of(image: sitk.Image) -> Statements:
    return Statements(*json.loads(image.GetMetaData(_KEY))) if image.HasMetaDataKey(_KEY) else Statements()


def attach(image: sitk.Image, statements: Statements) -> None:
    if statements != Statements():
        image.SetMetaData(_KEY, json.dumps(statements))
