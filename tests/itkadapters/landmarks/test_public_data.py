import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from itkadapters.landmarks.pairing import pair_landmarks
from itkadapters.landmarks.placement import check_placement
from itkadapters.landmarks.reading import read_landmarks


@pytest.mark.parametrize(
    ("names", "count"),
    [
        (("brain/mni152.nii.gz", "brain/colin27.nii.gz", "brain/mni152.fcsv", "brain/colin27.fcsv"), 32),
        (("histology/he.jpg", "histology/prospc.jpg", "histology/he.csv", "histology/prospc.csv"), 78),
    ],
)
def test_real_cases_need_no_flags(real_data, names, count):
    images = [load_image(real_data / name).image for name in names[:2]]
    lists = [read_landmarks(real_data / name, image=image) for name, image in zip(names[2:], images, strict=True)]
    pairs = pair_landmarks(*lists)
    assert len(pairs.labels) == count
    assert check_placement(pairs, *map(grid_of, images), fixed_stated=False, moving_stated=False) == []


def test_histology_pixels_go_through_the_print_resolution(real_data):
    image = sitk.ReadImage(real_data / "histology/he.jpg")
    first = read_landmarks(real_data / "histology/he.csv", image=image).points[0]
    np.testing.assert_allclose(first, image.TransformIndexToPhysicalPoint((59, 72)))


def test_the_same_fiducials_as_ras_fcsv_and_lps_json(real_data):
    pairs = pair_landmarks(
        *(read_landmarks(real_data / name) for name in ("raters/template.fcsv", "files/afids.mrk.json"))
    )
    np.testing.assert_allclose(pairs.fixed, pairs.moving)


def test_a_raters_rows_out_of_label_order(real_data):
    pairs = pair_landmarks(*(read_landmarks(real_data / f"raters/0256_{who}.fcsv") for who in ("consensus", "single")))
    assert pairs.moving_rows[26:28].tolist() == [27, 26]


def test_a_table_that_bigwarp_wrote(real_data):
    path = real_data / "files/bigwarp_2d.csv"
    pairs = pair_landmarks(*(read_landmarks(path, side=side) for side in ("fixed", "moving")))
    numbers = np.loadtxt(path, delimiter=",", quotechar='"', usecols=range(2, 6))
    np.testing.assert_array_equal(np.hstack([pairs.moving, pairs.fixed]), numbers)
