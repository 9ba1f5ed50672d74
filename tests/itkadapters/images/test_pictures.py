import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from itkadapters.image_loading import load_image
from tests.support.ramps import codes
from warpsolver.basics import InputError

NOISE = np.random.default_rng(0).integers(0, 255, (6, 40, 50), np.uint8)
LABELS = (NOISE[:, :8, :10] % 5).repeat(5, 1).repeat(5, 2)
COLOURS = np.random.default_rng(1).integers(0, 255, (256, 3), np.uint8)
OME = '<?xml version="1.0"?><OME xmlns="ome"><Image><Pixels DimensionOrder="XYZCT" {}></Pixels></Image></OME>'


def saved(path, pages, palette=None, **options):
    pictures = [Image.fromarray(page) for page in pages]
    for picture in pictures if palette is not None else ():
        picture.putpalette(palette.tobytes())
    if len(pictures) > 1:
        options |= {"save_all": True, "append_images": pictures[1:]}
    pictures[0].save(path, **options)
    return load_image(path)


def voxels(loaded):
    return sitk.GetArrayFromImage(loaded.image)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("pages", "options"),
    [
        (NOISE[:1], {"big_tiff": True}),
        (NOISE[:1] * np.uint16(200), {}),
        (NOISE.astype(np.float32), {}),
        (np.dstack(NOISE[:3])[None], {"compression": "tiff_lzw"}),
    ],
)
def test_a_tiff_that_viewers_turn_is_used_as_stored(tmp_path, orientation, pages, options):
    loaded = saved(tmp_path / "a.tif", pages, tiffinfo={274: orientation}, **options)
    np.testing.assert_array_equal(voxels(loaded), pages.squeeze())
    assert ("picture-turned" in codes(loaded)) == (orientation > 1)


def test_a_big_endian_tiff_is_used_as_stored(tmp_path):
    loaded = saved(tmp_path / "a.tif", NOISE[:1].astype(">u2"), tiffinfo={274: 6})
    assert (tmp_path / "a.tif").read_bytes().startswith(b"MM")
    np.testing.assert_array_equal(voxels(loaded), NOISE[0])


@pytest.mark.parametrize(
    ("description", "spacing", "expected"),
    [
        ("ImageJ=1.54f\nslices=6\nunit=micron\nspacing=3.0\n", (5e-4, 2.5e-4, 3e-3), []),
        ("ImageJ=1.54f\nunit=\\u00B5m\n", (5e-4, 2.5e-4, 1e-3), []),
        ("ImageJ=1.54f\nunit=nm\nzunit=mm\nspacing=-2\nxorigin=7\n", (5e-7, 2.5e-7, 2), ["origin-ignored"]),
        (
            OME.format('PhysicalSizeX="2" PhysicalSizeY="3" PhysicalSizeZ="4" PhysicalSizeZUnit="mm"'),
            (2e-3, 3e-3, 4),
            [],
        ),
        (
            OME.format('PhysicalSizeX="2" PhysicalSizeXUnit="µm" PhysicalSizeY="3"').encode(),
            (2e-3, 3e-3, 2e-3),
            ["stack-spacing"],
        ),
    ],
)
def test_a_microscope_calibration_is_the_spacing(tmp_path, description, spacing, expected):
    loaded = saved(tmp_path / "a.tif", NOISE, tiffinfo={270: description, 282: 2.0, 283: 4.0, 296: 1})
    assert loaded.image.GetSpacing() == pytest.approx(spacing)
    findings = {finding.code: finding for finding in loaded.findings}
    assert "ITK and Slicer read it as 1 × 1 × 1 mm" in findings.pop("picture-calibrated")
    assert sitk.ReadImage(tmp_path / "a.tif").GetSpacing() == (1, 1, 1)
    assert list(findings) == expected


@pytest.mark.parametrize("description", ["ImageJ=1.54f\nunit=pixel\n", "ImageJ=1.54f\n", "unit=um", OME.format("")])
def test_other_descriptions_give_no_scale(tmp_path, description):
    loaded = saved(tmp_path / "a.tif", NOISE[:1], tiffinfo={270: description, 282: 2.0, 283: 2.0, 296: 1})
    assert (loaded.image.GetSpacing(), codes(loaded)) == ((1, 1), ["picture-spacing"])


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        ("ImageJ=1.54f\nimages=6\nchannels=2\nslices=3\n", "2 channels"),
        ("ImageJ=1.54f\nimages=6\nframes=6\n", "6 time points"),
        ("ImageJ=1.54f\nimages=900\nslices=900\n", "900 slices, but ITK finds 6"),
        (OME.format('SizeC="3" SizeT="2" SizeZ="1"'), "3 channels and 2 time points"),
    ],
)
def test_channels_and_time_points_are_no_slices(tmp_path, description, cause):
    with pytest.raises(InputError, match=cause):
        saved(tmp_path / "a.tif", NOISE, tiffinfo={270: description})


def test_the_colours_of_an_ome_stack_are_not_separate_channels(tmp_path):
    pages = np.stack([NOISE] * 3, axis=-1)
    loaded = saved(tmp_path / "a.tif", pages, tiffinfo={270: OME.format('SizeC="3" SizeZ="6"')})
    np.testing.assert_array_equal(voxels(loaded), pages)


@pytest.mark.parametrize(("name", "count"), [("a.tif", 1), ("a.tif", 6), ("a.png", 1)])
def test_one_bit_is_a_scalar_mask(tmp_path, name, count):
    mask = LABELS[:count] > 2
    np.testing.assert_array_equal(voxels(saved(tmp_path / name, mask)), 255 * mask.squeeze())


@pytest.mark.parametrize(("name", "count"), [("a.tif", 1), ("a.tif", 6), ("a.png", 1), ("a.bmp", 1)])
def test_a_palette_gives_label_numbers_or_the_colours_of_a_photograph(tmp_path, name, count):
    labels = saved(tmp_path / name, LABELS[:count], COLOURS)
    np.testing.assert_array_equal(voxels(labels), LABELS[:count].squeeze())
    assert "palette-labels" in codes(labels)
    photograph = saved(tmp_path / name, NOISE[:count], COLOURS)
    np.testing.assert_array_equal(voxels(photograph), sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / name)))
    assert "palette-colours" in codes(photograph)
