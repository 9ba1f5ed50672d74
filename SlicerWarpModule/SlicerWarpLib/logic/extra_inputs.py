"""The inputs that a registration can do without: a region to ignore, a mask, check points and anchors."""

from typing import Any, NamedTuple

import slicer

import slicerwarp as sw
from SlicerWarpLib.mrml.coordinates import to_lps
from SlicerWarpLib.mrml.pairs import PointList
from SlicerWarpLib.mrml.segments import region_volume
from SlicerWarpLib.mrml.settings import BORDER, EXTRA_NAMES, INPUT_NAMES, Extra, Node, Role, Settings
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Volume, Voxels, fill_volume

_REGIONS = (Role.IGNORE, Role.MASK)


class Extras(NamedTuple):
    """Each by its keyword of `slicerwarp.register`. Those that are not in use are absent."""

    regions: dict[str, Volume]
    points: dict[str, Any]
    signature: dict[str, object]


def read_extras(settings: Settings, fixed: Volume, moving: Volume, dimension: int) -> Extras:
    extras = Extras({}, {}, {})
    for role, kind in EXTRA_NAMES.items():
        extra, keyword = settings.extra(role), role.name.lower()
        if extra.node and role in _REGIONS:
            extras.regions[keyword] = region_volume(extra, kind, settings)
            extras.signature[keyword] = extras.regions[keyword].signature
        elif extra.node:
            points = PointList(extra.node, settings)
            points.flatten_onto(moving if role is Role.CHECK_MOVING else fixed)
            placed = to_lps(points.ras[points.placed])[:, :dimension]
            extras.points[keyword] = placed if role is Role.ANCHORS else points.landmarks(len(points), dimension)
            extras.signature[keyword] = [(placed.round(4) + 0.0).tolist(), points.labels]
        elif role is Role.ANCHORS and extra.part == BORDER:
            extras.points[keyword] = extras.signature[keyword] = BORDER
    if ("check_fixed" in extras.points) != ("check_moving" in extras.points):
        raise sw.InputError(_("Check points come in pairs; choose both check lists, or neither."))
    return extras


def candidates(settings: Settings, role: Role) -> list[tuple[str, Extra]]:
    """What the scene offers for that role, with a name for each. What is chosen is always among them."""

    def offered(class_name: str) -> list[Node]:
        nodes = slicer.util.getNodesByClass(class_name, settings.scene)
        taken = [*map(settings.node, (*INPUT_NAMES, Role.REGISTERED))]
        return [node for node in nodes if not node.GetHideFromEditors() and node not in taken]

    found = [(_("None"), Extra())]
    if role is Role.ANCHORS:
        found.append((_("The fixed volume's border"), Extra(None, BORDER)))
    for node in offered("vtkMRMLSegmentationNode") if role in _REGIONS else []:
        segments = node.GetSegmentation()
        for each in segments.GetSegmentIDs():
            found.append((f"{node.GetName()}: {segments.GetSegment(each).GetName()}", Extra(node, each)))
    whole = offered("vtkMRMLLabelMapVolumeNode" if role in _REGIONS else "vtkMRMLMarkupsFiducialNode")
    found += [(node.GetName(), Extra(node)) for node in whole]
    if (chosen := settings.extra(role)).node and chosen not in [extra for name, extra in found]:
        found.append((chosen.node.GetName(), chosen))
    return found


def as_extra(scene: Node, role: Role, given: Any) -> Extra:
    """From what a script gives: None, a node, (segmentation, a segment's ID or name), "border", or any image."""
    if given is None or (role is Role.ANCHORS and isinstance(given, str) and given == BORDER):
        return Extra(None, given or "")
    if isinstance(given, tuple) and role in _REGIONS:
        segments = given[0].GetSegmentation()
        return Extra(given[0], segments.GetSegmentIdBySegmentName(given[1]) or given[1])
    if isinstance(given, slicer.vtkMRMLNode):
        kinds = ("vtkMRMLSegmentationNode", "vtkMRMLVolumeNode") if role in _REGIONS else ("vtkMRMLMarkupsNode",)
        if any(map(given.IsA, kinds)):
            return Extra(given)
    elif role in _REGIONS:
        voxels = Voxels.of(sw.read_image(given))
        node = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode", f"SlicerWarp {role.name.lower()}")
        fill_volume(node, voxels)
        return Extra(node)
    sentence = _("A {type} cannot be the {kind}; give a node of the right kind.")
    raise sw.OptionError(sentence.format(type=type(given).__name__, kind=EXTRA_NAMES[role]))
