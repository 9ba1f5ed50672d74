"""Two oblique, anisotropic DICOM series, and a bent warp between them with a formula of its own."""

import subprocess

import numpy as np
import pydicom
from scipy.spatial.transform import Rotation

import slicerwarp as sw
from slicerwarp.inputs.grid_matching import ImageGrid, ImageGrids
from slicerwarp.warps.warp import check_warp
from tests.support.dicom import decimals, new_image, save
from tests.support.ramps import OBLIQUE
from tests.support.system import require_program
from warpsolver.geometry import Grid

TURN = Rotation.from_euler("xyz", [8, -12, 20], degrees=True).as_matrix()


def centred(size, spacing, direction):
    return Grid(size, -direction @ ((np.array(size) - 1) / 2 * spacing), np.array(spacing), direction)


GRIDS = {
    "fixed": centred((45, 41, 25), (1.4, 1.6, 2.5), OBLIQUE),
    "moving": centred((52, 50, 32), (1.2, 1.3, 2.0), OBLIQUE.T),
}


def to_moving(points):
    return points @ TURN.T + [2, -1, 1.5] + points[:, [1, 2, 0]] ** 2 / 400


def linear_warp(matrix, offset=0):
    points = np.random.default_rng(0).uniform(-40, 40, (8, len(matrix)))
    return sw.fit(points, points @ np.transpose(matrix) + offset, model="affine")


def write_pair(folder):
    """Returns each series' datasets in slice order."""
    series = {}
    blanks = dict.fromkeys(["PatientSex", "AccessionNumber", "StudyID", "StudyDate", "StudyTime"], "")
    for number, (side, grid) in enumerate(GRIDS.items(), 1):
        for k in range(grid.size[2]):
            geometry = {
                "ImagePositionPatient": decimals(grid.index_to_point(np.array([0, 0, k]))),
                "ImageOrientationPatient": decimals(grid.direction[:, :2].T),
                "PixelSpacing": grid.spacing[1::-1].tolist(),
                "SliceThickness": grid.spacing[2],
            }
            image = new_image(np.full(grid.shape[1:], 30 * k, np.uint16), SeriesNumber=number, **geometry, **blanks)
            series.setdefault(side, []).append(pydicom.dcmread(save(image, folder / side / f"{k}.dcm")))
    points = centred((5, 5, 5), (9.0, 9.0, 9.0), np.eye(3)).points()
    grids = ImageGrids(*(ImageGrid.of(sw.read_image(folder / side)) for side in GRIDS))
    sw.Warp(check_warp(sw.fit(points, to_moving(points), kernel="tps", smoothing=0, outliers="keep")), grids).save(
        folder / "warp.json"
    )
    return series


def output_of(program, *arguments):
    require_program(program)
    done = subprocess.run(
        [program, *map(str, arguments)], capture_output=True, text=True, errors="replace", check=False
    )
    return done.stdout + done.stderr


def assert_valid(path, iod):
    report = output_of("dciodvfy", path).splitlines()
    assert iod in report
    assert [line for line in report if "Error" in line] == []
