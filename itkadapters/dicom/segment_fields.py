"""A DICOM segmentation's names, codes and colours as the header fields of a Slicer segmentation."""

import re

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset

from itkadapters.images.sampling import voxels_of

_WHITE = np.array([0.95047, 1.0, 1.08883])  # D65, as in dcmqi and highdicom
_XYZ_TO_RGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])


def slicer_fields(header: Dataset, image: sitk.Image) -> dict[str, str]:
    """For `image`, which holds labels. Fractions have no such form."""
    voxels = voxels_of(image)
    if voxels.dtype.kind == "f":
        return {}
    layers = {int(value): k for k in range(voxels.shape[-1]) for value in np.unique(voxels[..., k])}
    fields = {"Segmentation_MasterRepresentation": "Binary labelmap"}
    for k, segment in enumerate(each for each in header.get("SegmentSequence") or [] if each.SegmentNumber):
        number = int(segment.SegmentNumber)
        own = {"ID": f"Segment_{number}", "Name": str(segment.get("SegmentLabel") or number), "LabelValue": str(number)}
        own |= {"Layer": str(layers.get(number, 0)), "Tags": f"TerminologyEntry:{_terminology(segment)}|"}
        if colour := segment.get("RecommendedDisplayCIELabValue"):
            own["Color"] = " ".join(f"{value:.4f}" for value in _rgb(list(colour)))
        fields |= {f"Segment{k}_{key}": text for key, text in own.items()}
    return fields


def _terminology(segment: Dataset) -> str:
    def first(holder: Dataset, keyword: str) -> Dataset:
        entries: list[Dataset] = holder.get(keyword) or [Dataset()]
        return entries[0]

    def spelt(code: Dataset) -> str:
        parts = (str(code.get(key) or "") for key in ("CodingSchemeDesignator", "CodeValue", "CodeMeaning"))
        return "^".join(re.sub(r"[~^|]", " ", part) for part in parts)

    kind, region = first(segment, "SegmentedPropertyTypeCodeSequence"), first(segment, "AnatomicRegionSequence")
    what = (
        first(segment, "SegmentedPropertyCategoryCodeSequence"),
        kind,
        first(kind, "SegmentedPropertyTypeModifierCodeSequence"),
    )
    where = region, first(region, "AnatomicRegionModifierSequence")
    contexts = "Segmentation category and type - DICOM master list", "Anatomic codes - DICOM master list"
    return "~".join([contexts[0], *map(spelt, what), contexts[1], *map(spelt, where)])


def _rgb(scaled_lab: list[int]) -> list[float]:
    lightness, a, b = np.array(scaled_lab) / 65535 * [100, 255, 255] - [0, 128, 128]
    roots = (lightness + 16) / 116 + np.array([a / 500, 0, -b / 200])
    linear = (_XYZ_TO_RGB @ (_WHITE * np.where(roots > 6 / 29, roots**3, 108 / 841 * (roots - 4 / 29)))).clip(0, 1)
    return list(np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear))
