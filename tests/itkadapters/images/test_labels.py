import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage

from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from itkadapters.images.labels import content_of
from itkadapters.resampling.warping import resample
from warpsolver.mappings import KernelMap

NOISE = np.random.default_rng(0).integers(0, 200, (12, 14, 16)).astype(np.int16)


def shifted(image):
    d = image.GetDimension()
    result, findings = resample(image, KernelMap.affine(np.eye(d), np.full(d, 0.4)), grid_of(image))
    return sitk.GetArrayFromImage(result), {finding.code: finding for finding in findings}


def quantised(voxels, levels):
    return np.rint((voxels - float(voxels.min())) * (levels - 1) / np.ptp(voxels.astype(float)))


def volume(path):
    return sitk.GetArrayFromImage(load_image(path).image)


@pytest.mark.parametrize(("shape", "radius"), [((300, 400), 1), ((300, 400), 2), ((300, 400), 9), ((40, 50, 60), 1.5)])
@pytest.mark.parametrize("classes", [600, 20])
def test_small_objects_keep_their_labels(shape, radius, classes):
    seeds = np.zeros(shape, np.uint16)
    seeds.flat[np.random.default_rng(0).choice(seeds.size, 600, replace=False)] = 10 + 10 * (np.arange(600) % classes)
    distances, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    nuclei = seeds[tuple(nearest)] * (distances <= radius)
    np.testing.assert_array_equal(shifted(sitk.GetImageFromArray(nuclei))[0], nuclei)


@pytest.mark.parametrize(("step", "merged"), [(1, 1), (6, 1), (12, 1), (1, 2), (6, 2), (4, 8)])
def test_a_coarse_atlas_is_labels_even_with_its_sides_merged(real_data, step, merged):
    atlas = volume(real_data / "brain" / "colin27_labels.nii.gz")[::step, ::step, ::step]
    assert content_of(((atlas + merged - 1) // merged)[..., None]) == "labels"


@pytest.mark.parametrize("name", ["brain/colin27.nii.gz", "brain/mni152.nii.gz", "ct_head", "histology/he.jpg"])
def test_real_images_are_intensities_however_they_are_reduced(real_data, name):
    voxels = volume(real_data / name)
    if name.endswith("jpg"):
        assert content_of(voxels) == "intensities"
        assert content_of(np.asarray(Image.fromarray(voxels).quantize(16).convert("RGB"))) == "intensities"
        voxels = voxels[..., 1]
    stripped = voxels * (voxels > np.quantile(voxels, 0.8))
    for each in (voxels, voxels[::6, ::6], stripped, quantised(voxels, 16), quantised(voxels, 64)):
        assert content_of(each[..., None]) == "intensities"


def test_layers_that_may_be_rounded_intensities_are_reported():
    rings = np.hypot(*np.indices((100, 100)) - 50) // 5
    warning = shifted(sitk.GetImageFromArray(rings))[1]["may-be-labels"]
    assert (warning.severity, "--interpolation nearest" in warning) == ("warning", True)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("intent", ["label", "none"])
def test_a_nifti_intent_is_believed(tmp_path, kind, intent):
    file = kind(NOISE.T, np.diag([-1, -1, 1, 1]))
    file.header.set_intent(intent)
    file.to_filename(tmp_path / "a.nii.gz")
    assert np.array_equal(shifted(load_image(tmp_path / "a.nii.gz").image)[0], NOISE) == (intent == "label")


def test_a_segmentation_is_believed(tmp_path):
    image = sitk.GetImageFromArray(NOISE)
    image.SetMetaData("Segment0_ID", "a")
    sitk.WriteImage(image, tmp_path / "a.seg.nrrd")
    np.testing.assert_array_equal(shifted(load_image(tmp_path / "a.seg.nrrd").image)[0], NOISE)
