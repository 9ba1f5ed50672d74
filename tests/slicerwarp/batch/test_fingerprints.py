import pytest
import SimpleITK as sitk

from slicerwarp.batch import fingerprints
from slicerwarp.batch.cases import Case
from slicerwarp.batch.fingerprints import fingerprint, input_digest


@pytest.mark.parametrize("name", ["a.mhd", "a.nhdr", "a.hdr", "a.img", "a.mha", "a.nrrd"])
def test_voxels_count_wherever_they_are_stored(tmp_path, name):
    image, digests = sitk.Image([4, 4, 4], sitk.sitkUInt8), []
    for value in (0, 1, 0):
        image[1, 1, 1] = value
        sitk.WriteImage(image, tmp_path / name)
        digests.append(input_digest(tmp_path / name))
    assert digests[0] == digests[2] != digests[1]


@pytest.mark.parametrize("files", ["LIST\ns01.raw\ns02.raw", "s%02d.raw 1 2 1"])
def test_a_header_with_a_file_for_each_slice(tmp_path, files):
    (tmp_path / "a.mhd").write_text(f"NDims = 3\nElementDataFile = {files}\n")
    (tmp_path / "s02.raw").write_text("a")
    before = input_digest(tmp_path / "a.mhd")
    (tmp_path / "s02.raw").write_text("b")
    assert input_digest(tmp_path / "a.mhd") != before


def test_a_folder_counts_by_the_content_of_its_files(tmp_path):
    (tmp_path / "series").mkdir()
    (tmp_path / "series" / "1.dcm").write_text("a")
    before = input_digest(tmp_path)
    (tmp_path / ".DS_Store").write_text("clutter")
    (tmp_path / "series" / "1.dcm").rename(tmp_path / "series" / "2.dcm")
    assert input_digest(tmp_path) == before
    (tmp_path / "series" / "2.dcm").write_text("b")
    assert input_digest(tmp_path) != before


def test_another_version_redoes_the_case(monkeypatch):
    before = fingerprint(Case("a", "a", {}, {}))
    monkeypatch.setattr(fingerprints, "__version__", "99")
    assert fingerprint(Case("a", "a", {}, {})) != before
