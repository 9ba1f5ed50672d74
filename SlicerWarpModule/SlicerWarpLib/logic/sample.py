"""The synthetic sample, as nodes."""

import tempfile
from pathlib import Path

import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.logic.placing import new_point_list
from SlicerWarpLib.logic.solver_calls import Progress
from SlicerWarpLib.mrml.coordinates import to_ras
from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import POINTS, VOLUME, Node, Role, Side
from SlicerWarpLib.mrml.volumes import Voxels, fill_volume

Sample = dict[Side, tuple[sitk.Image, sw.Landmarks]]

_ATTRIBUTE = "SlicerWarp.Sample"
_WINDOW_HU = (-1000, 600)


def make_sample(progress: Progress) -> Sample:
    """Touches no MRML."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / "sample"
        sw.write_sample(folder)
        progress("", 0.7)
        return {
            side: (sw.read_image(folder / side), sw.read_landmarks(folder / f"{side}_points.mrk.json")) for side in Side
        }


def add_sample(scene: Node, sample: Sample) -> dict[Role, Node]:
    """A sample that is in the scene already is put back as it was."""
    nodes = {node.GetAttribute(_ATTRIBUTE): node for node in scene.GetNodes() if node.GetAttribute(_ATTRIBUTE)}
    added: dict[Role, Node] = {}
    for side, (image, landmarks) in sample.items():
        volume = nodes.get(VOLUME[side]) or scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", f"Sample {side}")
        fill_volume(volume, Voxels.of(image))
        volume.CreateDefaultDisplayNodes()
        volume.GetDisplayNode().SetAutoWindowLevel(False)
        volume.GetDisplayNode().SetWindowLevelMinMax(*_WINDOW_HU)
        points = nodes.get(POINTS[side]) or new_point_list(scene, side, f"Sample {side} points")
        points.RemoveAllControlPoints()
        for mark in Mark:
            points.RemoveAttribute(mark)
        for position, label in zip(to_ras(landmarks.points), landmarks.labels, strict=True):
            points.AddControlPoint(position, label)
        added |= {VOLUME[side]: volume, POINTS[side]: points}
    for role, node in added.items():
        node.SetAttribute(_ATTRIBUTE, role)
        node.SetAndObserveTransformNodeID(None)
    return added
