import pydicom
import pytest

from itkadapters.image_loading import load_image
from tests.support.dicom import assert_anonymous, save, write_series
from warpsolver.basics import InputError


@pytest.mark.parametrize(
    ("role", "remedy"),
    [
        ("", "with --series NUMBER"),
        ("input", "with --series NUMBER"),
        ("reference", "with --reference-series NUMBER"),
        ("mask", "give a folder with just that series"),
        ("anchor", "give a folder with just that series"),
    ],
)
def test_only_flags_that_exist_are_named(tmp_path, role, remedy):
    for number in (3, 4):
        write_series(tmp_path / str(number), SeriesNumber=number)
    with pytest.raises(InputError, match=f"holds 2 images; choose one,? (and )?{remedy}:"):
        load_image(tmp_path, role=role)


@pytest.mark.parametrize(
    ("keyword", "value", "cause"),
    [
        ("ImagePositionPatient", lambda k: None, "lack a position or orientation"),
        ("ImageOrientationPatient", lambda k: None, "lack a position or orientation"),
        ("SeriesInstanceUID", lambda k: f"1.2.{k + 1}", "are slices with a SeriesInstanceUID each"),
        ("PixelSpacing", lambda k: [1 + k, 1], "are slices that differ in orientation, pixel spacing"),
    ],
)
def test_slices_that_form_no_volume_are_told_why(tmp_path, keyword, value, cause):
    for k, path in enumerate(write_series(tmp_path)):
        dataset = pydicom.dcmread(path)
        setattr(dataset, keyword, value(k))
        save(dataset, path)
    with pytest.raises(InputError, match=f"8 of them {cause}") as raised:
        load_image(tmp_path)
    assert_anonymous(raised.value)
