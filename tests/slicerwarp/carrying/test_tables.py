import re

import numpy as np
import openpyxl
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.landmarks.formats import records
from tests.support.cases import small_case
from tests.support.oblique_pair import TURN, linear_warp, to_moving


@pytest.fixture(scope="module")
def shift():
    return linear_warp(np.eye(3), [1, 2, 3])


@pytest.mark.parametrize(
    ("typed", "carried"),
    [
        ('id,r,a,s,n\n007,1,2,3,"a,\n""b"""\n=1,NA,NA,NA, 1e3\n', 'id,r,a,s,n\n007,2,4,0,"a,\n""b"""\n=1,,,, 1e3\n'),
        ("Title\nx (cm);y (cm);z (cm);v\n1,5;2;3;0,10\n", "Title\nx (cm);y (cm);z (cm);v\n1,4;1,8;2,7;0,10\n"),
        ('"","V1","V2","V3"\n"1",1,2,3\n', '"","V1","V2","V3"\n"1",0,0,0\n'),
        ("l,p,s,ras_x,ras_y,ras_z\n1,2,3,-1,-2,3\n", "l,p,s,ras_x,ras_y,ras_z\n0,0,0,0,0,0\n"),
        ('# note\n5.5,2,3,5" disk\n4.5,2,3,b\n', '# note\n4.5,0,0,5" disk\n3.5,0,0,b\n'),
    ],
)
def test_only_the_coordinates_change(typed, carried, shift, tmp_path):
    (tmp_path / "in.csv").write_text(typed)
    sw.apply(shift, tmp_path / "in.csv", tmp_path / "out.csv")
    assert re.sub(r"[.,]?0{5,}\b|(?<=[.,]\d)0{4,}", "", (tmp_path / "out.csv").read_text()) == carried


def test_a_long_table_goes_through_a_chain_and_back(monkeypatch, tmp_path):
    monkeypatch.setattr(records, "_PIECE_CHARACTERS", 1 << 20)
    monkeypatch.setattr("itkadapters.files.text.MOST_BYTES", 100_000)
    random = np.random.default_rng(0)
    landmarks, fixed = random.uniform(-30, 30, (20, 3)), random.uniform(-45, 45, (30_000, 3))
    bent = sw.fit(landmarks, to_moving(landmarks), kernel="tps", smoothing=0)
    chain, moving = [linear_warp(TURN, 5), bent], bent(fixed) @ TURN.T + 5
    np.savetxt(tmp_path / "in.csv", moving, "%.6f,%.6f,%.6f,007", header="l,p,s,id", comments="")
    for source, output, inverse, expected in (("in", "there", False, fixed), ("there", "back", True, moving)):
        sw.apply(chain, tmp_path / f"{source}.csv", tmp_path / f"{output}.csv", inverse=inverse)
        np.testing.assert_allclose(
            np.loadtxt(tmp_path / f"{output}.csv", delimiter=",", skiprows=1)[:, :3], expected, atol=2e-4
        )
    with (tmp_path / "in.csv").open("a") as file:
        file.write("1,nan,3,x\n" + "1,2,3,x\n" * 9)
    with pytest.raises(sw.InputError, match="line 30002"):
        sw.apply(chain, tmp_path / "in.csv", tmp_path / "never.csv")


@pytest.mark.parametrize("inverse", [False, True])
def test_a_chain_resamples_once(inverse, tmp_path):
    image = sitk.GetImageFromArray(np.random.default_rng(0).uniform(0, 99, (12, 14)).astype(np.float32))
    sitk.WriteImage(image, tmp_path / "in.nrrd")
    chain = [linear_warp(np.diag([2.0, 1]), [0.5, 0]), linear_warp(np.diag([0.5, 1]), [-0.25, 0])]
    sw.apply(chain, tmp_path / "in.nrrd", tmp_path / "out.nrrd", image, inverse)
    np.testing.assert_allclose(
        sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "out.nrrd")), sitk.GetArrayFromImage(image), atol=1e-2
    )


@pytest.mark.parametrize(("header", "corner"), [("XM,YM", 0.5), ("x,y", 0)])
def test_pixels_stay_pixels_of_the_other_picture(header, corner, tmp_path):
    case = small_case(2)
    warp = case.register().warp
    pixels = np.array(
        [case.moving.TransformPhysicalPointToContinuousIndex(p) for p in warp(case.fixed_points).tolist()]
    )
    np.savetxt(tmp_path / "in.csv", pixels + corner, delimiter=",", header=header, comments="")
    sw.apply(warp, tmp_path / "in.csv", tmp_path / "out.csv")
    expected = [case.fixed.TransformPhysicalPointToContinuousIndex(p) for p in case.fixed_points.tolist()]
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1) - corner, expected, atol=1e-3
    )


def test_a_workbook_keeps_its_other_cells_and_sheets(shift, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("cells")
    for row in (["Patient 7"], [], ["name", "x", "y", "z", "twice"], ["007", 2, 4, 6.5, "=2*B4"]):
        sheet.append(row)
    book.save(tmp_path / "in.xlsx")
    for suffix in ("xlsx", "csv"):
        sw.apply(shift, tmp_path / "in.xlsx", tmp_path / f"out.{suffix}")
        np.testing.assert_allclose(sw.read_landmarks(tmp_path / f"out.{suffix}").points, [[1, 2, 3.5]])
    out = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (out.sheetnames, list(out["cells"].values)[3]) == (["Sheet", "cells"], ("007", 1, 2, 3.5, "=2*B4"))


def test_several_things_land_together_or_not_at_all(shift, tmp_path):
    (tmp_path / "a.csv").write_text("l,p,s\n1,2,3\n")
    (tmp_path / "b.stl").write_text("solid")
    with pytest.raises(sw.InputError, match=r"b\.stl"):
        sw.apply(shift, [tmp_path / "a.csv", tmp_path / "b.stl"], tmp_path / "out")
    with pytest.raises(sw.OutputError, match="replace the input"):
        sw.apply(shift, [tmp_path / "a.csv"], tmp_path, overwrite=True)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.csv", "b.stl"]


def test_register_carries_into_its_folder_and_clears_what_is_outdated(run, tmp_path, monkeypatch):
    monkeypatch.setattr("slicerwarp.report.render_report", lambda *_: "report")
    monkeypatch.setattr(sw.Warp, "compare", lambda *_: [])
    (case := small_case(2)).write(tmp_path)
    monkeypatch.chdir(tmp_path)
    register = (
        "register",
        "fixed.nrrd",
        "moving.nrrd",
        "--fixed-points",
        "fixed.mrk.json",
        "--moving-points",
        "moving.mrk.json",
    )
    run(*register, "-o", "out", "--carry", "moving.mrk.json")
    np.testing.assert_allclose(
        sw.read_landmarks("out/carried/moving.mrk.json").points[:, :2], case.fixed_points, atol=0.5
    )
    run(*register, "-o", "out", "--overwrite")
    assert not (tmp_path / "out" / "carried").exists()
