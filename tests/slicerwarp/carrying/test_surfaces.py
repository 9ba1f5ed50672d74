import io

import meshio
import nibabel
import numpy as np
import pytest

import slicerwarp as sw
from tests.support.mrml import make_scene
from tests.support.oblique_pair import TURN, linear_warp

CORNERS = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [0, 0, 9]], np.float32)
FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]], np.int32)
SLANT = np.float32([1, 1, 1]) / 3**0.5  # the normal of the third face
FLIP = np.array([-1, -1, 1])


@pytest.fixture(scope="module", params=[1, -1])
def affine(request):
    """A shear, with and without a mirror; and the matrix by which things move."""
    matrix = TURN @ [[1.3 * request.param, 0.4, 0], [0, 0.8, 0], [0, 0, 1]]
    return linear_warp(matrix), np.linalg.inv(matrix)


def assert_outward(points, faces, normals=None):
    a, b, c = np.moveaxis(points[faces], 1, 0)
    own = np.cross(b - a, c - a)
    assert (np.sum(own * (a - points.mean(axis=0)), axis=1) > 0).all()
    if normals is not None:
        np.testing.assert_allclose(normals - own[2] / np.linalg.norm(own[2]), 0, atol=1e-5)


@pytest.mark.parametrize(
    ("suffix", "binary"),
    [(".ply", True), (".ply", False), (".stl", True), (".stl", False), (".vtk", True), (".vtu", True)],
)
def test_faces_data_and_normals_survive(suffix, binary, affine, tmp_path):
    normals, depth = np.tile(SLANT, (4, 1)), np.float32([1, 2, 3, 4])
    data = dict(zip(("nx", "ny", "nz"), normals.T, strict=True)) if suffix == ".ply" else {"Normals": normals}
    meshio.Mesh(CORNERS, [("triangle", FACES)], data | {"depth": depth}).write(tmp_path / f"in{suffix}", binary=binary)
    sw.apply(affine[0], tmp_path / f"in{suffix}", tmp_path / f"out{suffix}")
    out = meshio.read(tmp_path / f"out{suffix}")
    np.testing.assert_allclose(np.sort(out.points, axis=0), np.sort(CORNERS @ affine[1].T, axis=0), atol=1e-4)
    if suffix == ".stl":
        assert_outward(out.points, out.cells[0].data)
    else:
        np.testing.assert_array_equal(out.point_data["depth"].ravel(), depth)
        assert_outward(out.points, out.cells[0].data, np.column_stack([out.point_data[key] for key in data]))
    (tmp_path / f"cut{suffix}").write_bytes((tmp_path / f"in{suffix}").read_bytes()[:215])
    with pytest.raises(sw.InputError):
        sw.apply(affine[0], tmp_path / f"cut{suffix}", tmp_path / f"never{suffix}")


def test_an_obj_keeps_its_frame_groups_and_colours(affine, tmp_path):
    lines = ["# SPACE=RAS", *("v {} {} {} 1 0 0.5".format(*v) for v in CORNERS), "vn {} {} {}".format(*SLANT), "g Löwe"]
    (tmp_path / "in.obj").write_text("\n".join(lines + ["f {}//1 {}//1 {}//1".format(*f) for f in FACES - 4]), "utf-8")
    sw.apply(affine[0], tmp_path / "in.obj", tmp_path / "out.obj")
    text = (tmp_path / "out.obj").read_text("utf-8")
    out = meshio.read(io.StringIO(text), "obj")  # given a path, meshio decodes by the locale
    assert {"# SPACE=RAS", "g Löwe"} < set(text.splitlines())
    np.testing.assert_allclose(out.points, np.c_[CORNERS * FLIP @ affine[1].T * FLIP, [[1, 0, 0.5]] * 4], atol=1e-5)
    assert_outward(out.points[:, :3], out.cells[0].data, out.point_data["obj:vn"])


def test_gifti_is_ras_and_freesurfers_own_space_is_refused(affine, tmp_path):
    arrays = [nibabel.gifti.GiftiDataArray(*each) for each in ((CORNERS, "pointset"), (FACES, "triangle"))]
    nibabel.GiftiImage(darrays=arrays).to_filename(tmp_path / "in.gii")
    sw.apply(affine[0], tmp_path / "in.gii", tmp_path / "out.gii")
    points, faces = nibabel.load(tmp_path / "out.gii").agg_data()
    np.testing.assert_allclose(points, CORNERS * FLIP @ affine[1].T * FLIP, atol=1e-5)
    assert_outward(points, faces)
    arrays[0].meta["VolGeomC_R"] = "5.3"
    nibabel.GiftiImage(darrays=arrays).to_filename(tmp_path / "in.gii")
    with pytest.raises(sw.InputError, match="to-scanner"):
        sw.apply(affine[0], tmp_path / "in.gii", tmp_path / "never.gii")


@pytest.mark.parametrize("suffix", [".vtk", ".vtp", ".stl", ".ply", ".obj"])
def test_slicer_finds_its_ras_model_where_the_warp_puts_it(suffix, affine, tmp_path):
    pytest.importorskip("slicer")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersSources import vtkConeSource

    scene, _logics = make_scene()
    (cone := vtkConeSource(center=(9, 5, 2), height=8)).Update()
    node, storage = (scene.AddNewNodeByClass(f"vtkMRMLModel{kind}Node") for kind in ("", "Storage"))
    node.SetAndObservePolyData(cone.GetOutput())
    before = vtk_to_numpy(cone.GetOutput().GetPoints().GetData()).copy()
    storage.SetCoordinateSystem(storage.CoordinateSystemRAS)
    storage.SetFileName(str(tmp_path / f"in{suffix}"))
    if suffix == ".obj":  # Slicer writes these through a window
        (tmp_path / "in.obj").write_text(
            "# SPACE=RAS\n" + "".join("v {} {} {}\n".format(*v) for v in before) + "f 1 2 3 4 5 6 7\n"
        )
    else:
        assert storage.WriteData(node)
    sw.apply(affine[0], tmp_path / f"in{suffix}", tmp_path / f"out{suffix}")
    storage = scene.AddNewNodeByClass("vtkMRMLModelStorageNode")
    storage.SetFileName(str(tmp_path / f"out{suffix}"))
    assert storage.ReadData(node)
    after = vtk_to_numpy(node.GetPolyData().GetPoints().GetData())
    np.testing.assert_allclose(np.sort(after, axis=0), np.sort(before * FLIP @ affine[1].T * FLIP, axis=0), atol=1e-3)
