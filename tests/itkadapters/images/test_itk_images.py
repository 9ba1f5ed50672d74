import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images import from_itk_image, to_itk_image
from tests.support.ramps import OBLIQUE, assert_same_image, ramp_image

itk = pytest.importorskip("itk")


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("dtype", "components"),
    [
        (np.int16, 1),
        (np.float32, 1),
        (np.int32, 1),
        (np.uint8, 3),
        (np.uint16, 3),
        (np.float32, 2),
        (np.float32, 3),
        (np.float64, 3),
    ],
)
def test_images_survive_the_round_trip(dimension, dtype, components):
    image = ramp_image(direction=OBLIQUE * (1, -1, 1), dtype=dtype)
    if dimension == 2:
        image = image[:, :, 2]
        image.SetDirection((0.6, 0.8, 0.8, -0.6))
    if components > 1:
        image = sitk.Compose([image + n for n in range(components)])
    converted = to_itk_image(image)
    index = (3, 2, 1)[:dimension]
    assert tuple(converted.TransformIndexToPhysicalPoint(index)) == pytest.approx(
        image.TransformIndexToPhysicalPoint(index)
    )
    assert converted.GetNumberOfComponentsPerPixel() == components
    assert_same_image(load_image(converted).image, image)


def test_a_cropped_pipeline_output_keeps_its_place():
    image = ramp_image()
    crop = itk.CropImageFilter.New(to_itk_image(image), LowerBoundaryCropSize=[2, 3, 1])
    assert_same_image(from_itk_image(crop.GetOutput()), image[2:, 3:, 1:])


def test_the_copy_shares_no_memory():
    image = ramp_image()
    to_itk_image(image).FillBuffer(0)
    assert_same_image(image, ramp_image())
