"""What another library wrote comes through an identity warp unchanged, or is refused with the cause."""

import gzip
import itertools
import struct
import sys
import zlib

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image

import slicerwarp as sw
from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from tests.support.carrying import array_of, carried
from tests.support.ramps import OBLIQUE, ORIGIN, codes
from warpsolver.basics import InputError, MissingPackageError

NUMBERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
STEPS = OBLIQUE * (1.5, -2, 3)
TO_RAS = np.array([-1.0, -1, 1])


def noise(dtype, shape):
    """Over the type's whole range, with the values that are no numbers among them."""
    random, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        values = random.normal(0, 1000, shape).astype(dtype)
        values.flat[[3, 17, 40]] = np.nan, np.inf, -np.inf
        return values
    return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def assert_comes_through(path, expected):
    np.testing.assert_array_equal(array_of(load_image(path).image), expected)
    image = carried(path, interpolation="nearest")[0]
    np.testing.assert_array_equal(array_of(image), expected)
    assert array_of(image).dtype == (np.float32 if expected.dtype == np.float16 else expected.dtype)
    return grid_of(image)


def assert_placed(grid, steps=STEPS, origin=ORIGIN):
    np.testing.assert_allclose(np.c_[grid.steps, grid.origin], np.c_[steps, origin], rtol=1e-5, atol=1e-7)


def ras_affine(steps=STEPS):
    return np.vstack([TO_RAS[:, None] * np.c_[steps, ORIGIN], [0, 0, 0, 1]])


TIFF_STORAGE = [
    {},
    {"tile": (16, 32)},
    {"byteorder": ">", "bigtiff": True, "rowsperstrip": 7},
    {"compression": "lzw", "tile": (16, 16), "byteorder": ">"},
    {"compression": "zlib", "rowsperstrip": 8},
    {"compression": "zstd"},
]


@pytest.mark.parametrize("dtype", [*NUMBERS, "f2"])
@pytest.mark.parametrize(("samples", "planar"), [(1, False), (3, False), (3, True), (4, False), (4, True)])
def test_tiff(tmp_path, dtype, samples, planar):
    for number, (storage, pages) in enumerate(itertools.product(TIFF_STORAGE, [(), (2,)])):
        pixels = noise(dtype, (*pages, 20, 37, *[samples] * (samples > 1)))
        layout = {"photometric": "rgb", "planarconfig": "separate" if planar else "contig"} if samples > 1 else {}
        stored = np.moveaxis(pixels, -1, -3) if planar else pixels
        tifffile.imwrite(path := tmp_path / f"{number}.tif", stored, resolution=(50, 127), **layout, **storage)
        spacing = assert_comes_through(path, pixels).spacing
        np.testing.assert_allclose(spacing[:2], (0.508, 0.2), rtol=1e-6, err_msg=str(storage))


@pytest.mark.parametrize("storage", TIFF_STORAGE)
@pytest.mark.parametrize("photometric", ["miniswhite", "minisblack"])
def test_tiff_values_are_as_stored_whichever_end_is_white(tmp_path, photometric, storage):
    for dtype in ("?", "u1", "u2", "f4"):
        pixels = (noise("u1", (20, 37)) % 2 if dtype == "?" else noise(dtype, (20, 37))).astype(dtype)
        tifffile.imwrite(tmp_path / "a.tif", pixels, photometric=photometric, **storage)
        assert_comes_through(tmp_path / "a.tif", pixels * np.uint8(255) if dtype == "?" else pixels)


@pytest.mark.parametrize("storage", TIFF_STORAGE)
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_tiff_palette_gives_label_numbers(tmp_path, dtype, storage):
    labels = (noise(dtype, (2, 3)) | 1).repeat(10, 0).repeat(12, 1)
    colours = noise("u2", (3, np.iinfo(dtype).max + 1))
    tifffile.imwrite(tmp_path / "a.tif", labels, photometric="palette", colormap=colours, **storage)
    assert_comes_through(tmp_path / "a.tif", labels)


@pytest.mark.parametrize("tile", [None, (16, 16)])
def test_tiff_with_jpeg_compression(tmp_path, tile):
    pixels = (np.indices((32, 48, 3)).T @ [2, 1, 40]).T.astype("u1")
    tifffile.imwrite(tmp_path / "a.tif", pixels, compression="jpeg", compressionargs={"level": 95}, tile=tile)
    np.testing.assert_allclose(array_of(load_image(tmp_path / "a.tif").image), pixels, atol=6)


def test_tiff_pyramid_gives_its_base(tmp_path):
    pixels = noise("u2", (3, 32, 48))
    for name, nested in (("nested.tif", {"subifds": 1}), ("flat.tif", {})):
        with tifffile.TiffWriter(tmp_path / name) as file:
            for page in pixels:
                file.write(page, metadata=None, **nested)
                file.write(page[::2, ::2], subfiletype=1, metadata=None)
        assert_comes_through(tmp_path / name, pixels)


@pytest.mark.parametrize(
    ("pixels", "options", "cause"),
    [
        (np.zeros((8, 9), "c8"), {}, "complex"),
        (np.zeros((8, 9, 4), "u1"), {"photometric": "separated"}, "not RGB"),
        (np.zeros((5, 8, 9), "u2"), {"metadata": {"axes": "CYX"}}, "5 channels"),
        (np.zeros((5, 8, 9), "u2"), {"metadata": {"axes": "TYX"}}, "5 time points"),
        (np.zeros((2, 5, 8, 9), "u2"), {}, "2 separate images or stacks"),
        (np.zeros((5, 16, 16), "u2"), {"volumetric": True, "tile": (16, 16, 16)}, "several slices in each page"),
    ],
)
def test_tiff_that_is_no_single_image_is_refused_with_the_cause(tmp_path, pixels, options, cause):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    with pytest.raises(InputError, match=cause):
        load_image(tmp_path / "a.tif")


@pytest.mark.parametrize(("second", "ome", "cause"), [("f4", False, "kinds of pixel"), ("u1", True, "2 separate")])
def test_unrelated_tiff_pages_are_no_volume(tmp_path, second, ome, cause):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=ome) as file:
        file.write(np.zeros((8, 9), "u1"))
        file.write(np.zeros((8, 9), second))
    with pytest.raises(InputError, match=cause):
        load_image(tmp_path / "a.tif")


def test_without_tifffile_nothing_is_read_the_lossy_way(tmp_path, monkeypatch):
    for dtype in ("u1", "u2"):
        tifffile.imwrite(tmp_path / f"{dtype}.tif", noise(dtype, (20, 37)), tile=(16, 16))
    monkeypatch.setitem(sys.modules, "tifffile", None)
    assert_comes_through(tmp_path / "u1.tif", noise("u1", (20, 37)))
    with pytest.raises(MissingPackageError, match=r"ITK would change.*pip install tifffile"):
        load_image(tmp_path / "u2.tif")


@pytest.mark.parametrize(
    ("suffix", "dtype", "shape", "options"),
    [
        *((suffix, "u1", shape, {}) for suffix in ("png", "bmp", "jp2") for shape in ((20, 37), (20, 37, 3))),
        ("png", "u1", (20, 37, 4), {}),
        ("png", "u2", (20, 37), {}),
        ("jp2", "u2", (20, 37), {}),
        ("jp2", "u1", (20, 37, 4), {}),
        ("png", "u1", (20, 37), {"transparency": 7}),
        ("png", "u2", (20, 37), {"transparency": 7}),
    ],
)
def test_pictures(tmp_path, suffix, dtype, shape, options):
    Image.fromarray(noise(dtype, shape)).save(tmp_path / f"a.{suffix}", **options)
    assert_comes_through(tmp_path / f"a.{suffix}", noise(dtype, shape))


def test_png_with_significant_bits_keeps_its_numbers(tmp_path):
    Image.fromarray(pixels := noise("u2", (20, 37)) & 0xFFF0).save(tmp_path / "a.png")
    content, chunk = (tmp_path / "a.png").read_bytes(), b"sBIT\x0c"
    chunk = struct.pack(">I", 1) + chunk + struct.pack(">I", zlib.crc32(chunk))
    (tmp_path / "a.png").write_bytes(content[:33] + chunk + content[33:])
    assert_comes_through(tmp_path / "a.png", pixels >> 4)  # PNG stores them scaled up to fill the 16


@pytest.mark.parametrize("dtype", NUMBERS)
@pytest.mark.parametrize(
    ("kind", "name", "order"),
    [
        (nibabel.Nifti1Image, "a.nii.gz", "<"),
        (nibabel.Nifti1Image, "a.nii", ">"),
        (nibabel.Nifti1Pair, "a.hdr", "<"),
        (nibabel.Nifti2Image, "a.nii", ">"),
    ],
)
def test_nifti(tmp_path, dtype, kind, name, order):
    voxels = noise(dtype, (4, 5, 6))
    nibabel.save(kind(voxels.T, ras_affine(), kind.header_class(endianness=order), dtype=dtype), tmp_path / name)
    assert_placed(assert_comes_through(tmp_path / name, voxels))


@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
def test_nifti_scaling(tmp_path, dtype):
    image = nibabel.Nifti1Image(noise(dtype, (6, 5, 4)), ras_affine())
    image.header.set_slope_inter(0.25, -7)
    nibabel.save(image, tmp_path / "a.nii")
    expected = nibabel.load(tmp_path / "a.nii").get_fdata().T
    np.testing.assert_allclose(array_of(load_image(tmp_path / "a.nii").image), expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("steps", [np.array([[1.5, 0, 0], [0, 0, -1.5], [0, 2, 0]]), OBLIQUE * (1.5, 2, 1.5)])
def test_a_2d_file_that_is_not_axial_is_one_slice_in_its_place(tmp_path, steps):
    pixels = noise("f4", (1, 8, 9))
    nibabel.save(nibabel.Nifti1Image(pixels[0].T, ras_affine(steps)), tmp_path / "a.nii")
    header = {"space": "LPS", "space directions": steps.T[:2], "space origin": ORIGIN, "kinds": ["domain"] * 2}
    nrrd.write(str(tmp_path / "a.nrrd"), pixels[0].T, header)
    for name in ("a.nii", "a.nrrd"):
        assert_placed(assert_comes_through(tmp_path / name, pixels), steps)


@pytest.mark.parametrize("dtype", NUMBERS)
@pytest.mark.parametrize(
    ("name", "encoding", "space", "signs"),
    [("a.nrrd", "raw", "LPS", (1, 1, 1)), ("a.nrrd", "gzip", "RAS", TO_RAS), ("a.nhdr", "gzip", "LAS", (1, -1, 1))],
)
def test_nrrd(tmp_path, dtype, name, encoding, space, signs):
    voxels = noise(dtype, (4, 5, 6))
    header = {"encoding": encoding, "space": space, "space directions": STEPS.T * signs, "space origin": ORIGIN * signs}
    nrrd.write(str(tmp_path / name), voxels.T.astype(voxels.dtype.newbyteorder(">")), header)
    assert_placed(assert_comes_through(tmp_path / name, voxels))


@pytest.mark.parametrize(
    ("units", "scales"),
    [(["microns"] * 3, [1e-3] * 3), (["cm"] * 3, [10] * 3), (["nm", "nm", "um"], [1e-6, 1e-6, 1e-3]), (["mm"] * 3, 1)],
)
def test_nrrd_units_become_millimetres(tmp_path, units, scales):
    steps = STEPS if len(set(units)) == 1 else np.diag([4.0, 4, 5])
    header = {"space": "LPS", "space directions": steps.T, "space origin": ORIGIN, "space units": units}
    nrrd.write(str(tmp_path / "a.nrrd"), np.zeros((6, 5, 4), "u1"), header)
    loaded = load_image(tmp_path / "a.nrrd")
    assert_placed(grid_of(loaded.image), (steps.T * scales).T, ORIGIN * scales)
    assert codes(loaded) == ["picture-calibrated"] * (units[0] != "mm")


def test_nrrd_units_of_axes_and_unknown_ones(tmp_path):
    for name, unit in (("a.nrrd", "um"), ("b.nrrd", "furlong")):
        nrrd.write(str(tmp_path / name), np.zeros((6, 5), "u1"), {"spacings": [2, 3], "units": [unit] * 2})
    assert load_image(tmp_path / "a.nrrd").image.GetSpacing() == pytest.approx((0.002, 0.003))
    assert codes(load_image(tmp_path / "b.nrrd")) == ["unknown-unit"]


@pytest.mark.parametrize(("header", "scale"), [("x,y,z", 1), ("x,y,z", 1e-3), ("l,p,s", 1), ("l,p,s", 1e-3)])
def test_landmarks_on_an_nrrd_in_micrometres_land_where_they_were_placed(tmp_path, header, scale):
    geometry = {"space": "LPS", "space directions": 25 * STEPS.T, "space origin": ORIGIN, "space units": ["um"] * 3}
    nrrd.write(str(tmp_path / "a.nrrd"), np.zeros((20, 20, 20), "u1"), geometry)
    points = ORIGIN + np.random.default_rng(0).uniform(1, 18, (6, 3)) @ (25 * STEPS.T)
    np.savetxt(tmp_path / "p.csv", points * scale, delimiter=",", header=header, comments="")
    with pytest.warns(sw.SlicerWarpWarning, match="calibrated"):
        found = sw.read_landmarks(tmp_path / "p.csv", image=tmp_path / "a.nrrd")
    np.testing.assert_allclose(found.points, points / 1000)


def test_nrrd_with_bzip2_is_not_called_damaged(tmp_path):
    nrrd.write(str(tmp_path / "a.nrrd"), np.zeros((6, 5), "u1"), {"encoding": "bzip2"})
    with pytest.raises(InputError, match="bzip2"):
        load_image(tmp_path / "a.nrrd")


@pytest.mark.parametrize(("dtype", "name"), [("i2", "SHORT"), ("u8", "ULONG_LONG"), ("f4", "FLOAT")])
@pytest.mark.parametrize(("order", "compressed", "channels"), list(itertools.product("<>", [False, True], [1, 2])))
def test_metaimage(tmp_path, dtype, name, order, compressed, channels):
    voxels = noise(dtype, (4, 5, 6, channels)).squeeze()
    data = (
        zlib.compress(voxels.astype(order + dtype).tobytes()) if compressed else voxels.astype(order + dtype).tobytes()
    )
    spacing = np.linalg.norm(STEPS, axis=0)
    numbers = {"TransformMatrix": (STEPS / spacing).T.ravel(), "Offset": ORIGIN / 10, "ElementSpacing": spacing / 10}
    fields = {"NDims": 3, "DimSize": "6 5 4"} | {key: " ".join(map(str, each)) for key, each in numbers.items()}
    fields |= {"BinaryData": True, "BinaryDataByteOrderMSB": order == ">", "CompressedData": compressed}
    fields |= {"DistanceUnits": "cm", "ElementNumberOfChannels": channels, "ElementType": f"MET_{name}"}
    header = "".join(f"{key} = {value}\n" for key, value in fields.items()).encode()
    (tmp_path / "a.mha").write_bytes(header + b"ElementDataFile = LOCAL\n" + data)
    (tmp_path / "a.mhd").write_bytes(header.replace(b"\n", b"\r\n") + b"ElementDataFile = a.dat\r\n")
    (tmp_path / "a.dat").write_bytes(data)
    for path in (tmp_path / "a.mha", tmp_path / "a.mhd"):
        assert_placed(assert_comes_through(path, voxels))


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, -1)])
def test_a_minc_volume_lies_in_its_ras_world(tmp_path, signs):
    voxels = np.zeros((4, 5, 6), "f4")
    voxels[1, 2, 4] = 100
    sitk.WriteImage(sitk.GetImageFromArray(voxels), tmp_path / "a.mnc")
    starts, steps = np.array([-78.0, -110, 70]), np.multiply((1.5, 2, 3), signs)
    with h5py.File(tmp_path / "a.mnc", "r+") as file:
        for k, axis in enumerate("xyz"):
            attributes = file[f"minc-2.0/dimensions/{axis}space"].attrs
            attributes.update(start=starts[k], step=steps[k], direction_cosines=OBLIQUE[:, k])
    image = load_image(tmp_path / "a.mnc").image
    found = image.TransformIndexToPhysicalPoint(np.argwhere(array_of(image) > 50)[0, ::-1].tolist())
    np.testing.assert_allclose(found, TO_RAS * (OBLIQUE @ (starts + steps * (4, 2, 1))), atol=1e-6)
    (tmp_path / "a.mnc").write_bytes(b"CDF\x01" + bytes(200))
    with pytest.raises(InputError, match="MINC 1"):
        load_image(tmp_path / "a.mnc")


@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd", "a.nhdr", "a.nii.gz", "a.png", "a.tif"])
def test_no_changed_bit_of_compressed_voxels_goes_unnoticed(tmp_path, name):
    pixels = (noise("u2", (60, 70)) % 40).astype("f4" if "nii" in name else "u2")
    sitk.WriteImage(sitk.GetImageFromArray(pixels), tmp_path / name, True, compressor="Deflate" * ("tif" in name))
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    content = largest.read_bytes()
    for place in np.linspace(0.2 * len(content), 0.85 * len(content), 25).astype(int):
        largest.write_bytes(content[:place] + bytes([content[place] ^ 16]) + content[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            load_image(tmp_path / name)


@pytest.mark.parametrize("files", ["s%d.gz 0 3 1 2", "LIST\ns0.gz\ns1.gz\ns2.gz\ns3.gz"])
def test_nrrd_in_one_file_a_slice(tmp_path, files):
    voxels = noise("u1", (4, 5, 6))
    for k, piece in enumerate(voxels):
        (tmp_path / f"s{k}.gz").write_bytes(gzip.compress(piece.tobytes()))
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 6 5 4\nencoding: gzip\ndata file: {files}\n"
    (tmp_path / "a.nhdr").write_text(header)
    assert_comes_through(tmp_path / "a.nhdr", voxels)
