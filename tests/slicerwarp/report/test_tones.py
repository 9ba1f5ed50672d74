import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images import LoadedImage
from slicerwarp.report.tones import matching_gains, overlay, window_for

LANDMARKS = np.array([[8.0, 8, 8], [22, 22, 22]])


def body(inside, tissue=40, outside=-1000):
    voxels = np.full((30, 30, 30), outside, np.float32)
    voxels[4:26, 4:26, 4:26] = tissue
    voxels[9:21, 9:21, 9:21] = inside
    return voxels


def window_of(voxels):
    return window_for(LoadedImage(sitk.GetImageFromArray(voxels), ""), LANDMARKS)


@pytest.mark.parametrize(("inside", "limits"), [(-800, (-1000, 500)), (60, (-200, 300))])
def test_ct_gets_the_window_for_the_tissue_among_the_landmarks(inside, limits):
    window = window_of(body(inside))
    assert (window.low, window.high) == limits


def test_bright_spots_and_missing_values_do_not_set_the_window_of_mr():
    voxels = body(900, tissue=400, outside=0)
    voxels[15, 15, :3] = 1e6, np.nan, np.inf
    window = window_of(voxels)
    assert (window.low, window.high, window.is_ct) == (0, 900, False)


def test_a_slides_paper_is_no_signal():
    slide = np.full((40, 40, 3), 230, np.uint8)
    slide[10:30, 10:30] = 115
    window = window_for(LoadedImage(sitk.GetImageFromArray(slide, True), "", is_picture=True), LANDMARKS[:, :2])
    values = np.array([[230] * 3, [115] * 3, [np.nan] * 3], np.float32)
    np.testing.assert_allclose(window.signal(values), [0, 0.5, 0], atol=1e-6)


@pytest.mark.parametrize("on_white", [False, True])
def test_fixed_is_orange_moving_is_blue_and_agreement_is_grey(on_white):
    colours = overlay(np.array([1, 0, 0.5]), np.array([0, 1, 0.5]), on_white)
    np.testing.assert_allclose(colours, [[1, 0.5, 0], [0, 0.5, 1], [0.5, 0.5, 0.5]])


def test_exposure_is_matched_but_hounsfield_units_are_not():
    signal = np.linspace(0.3, 0.9, 50)
    first, second = matching_gains(signal, signal / 2, both_ct=False)
    np.testing.assert_allclose(first * signal, second * signal / 2)
    assert matching_gains(signal, signal / 2, both_ct=True) == (1, 1)
