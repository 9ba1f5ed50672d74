"""Choosing the nodes that follow the result's transform."""

import slicer

import slicerwarp as sw
from SlicerWarpLib.mrml.earlier_cases import is_earlier_output
from SlicerWarpLib.mrml.settings import OUTPUTS, Node, Role, Settings
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import VOLUME_CLASSES

_MARKUPS = tuple(f"vtkMRMLMarkups{kind}Node" for kind in ("Fiducial", "Line", "Angle", "Curve", "ClosedCurve"))
_CLASSES = (*VOLUME_CLASSES, "vtkMRMLSegmentationNode", "vtkMRMLModelNode", *_MARKUPS)
_OF_THE_FIXED_SPACE = (Role.FIXED_VOLUME, Role.FIXED_POINTS, Role.IGNORE, Role.MASK, Role.CHECK_FIXED, Role.ANCHORS)


def carriable(settings: Settings) -> list[Node]:
    """The scene's data, without the module's own inputs and outputs."""
    own = [*map(settings.node, Role)]
    nodes = slicer.util.getNodesByClass("vtkMRMLDisplayableNode", settings.scene)
    return [
        node for node in nodes if node.GetClassName() in _CLASSES and not node.GetHideFromEditors() and node not in own
    ]


def set_following(settings: Settings, node: Node, following: bool) -> None:
    """A node counts where it is shown, so one with parents follows through the topmost, with all else under that."""
    result, top = settings.node(Role.TRANSFORM), _top(settings, node)
    if not (result and settings.report):
        raise sw.InputError(_("There is no transform to follow yet; press Apply."))
    staying = filter(None, map(settings.node, (*_OF_THE_FIXED_SPACE, *OUTPUTS)))
    if following and any(each.IsA("vtkMRMLTransformableNode") and _top(settings, each) is top for each in staying):
        sentence = _("{node} shares the transform {parent} with the fixed side; harden that on it first.")
        raise sw.InputError(sentence.format(node=node.GetName(), parent=top.GetName()))
    if following and top is not node and _is_a_result(settings, top):
        sentence = _("{node} follows {parent}, the result of another case; take it from under that first.")
        raise sw.InputError(sentence.format(node=node.GetName(), parent=top.GetName()))
    top.SetAndObserveTransformNodeID(result.GetID() if following else None)


def _top(settings: Settings, node: Node) -> Node:
    parent = node.GetParentTransformNode()
    return node if parent in (None, settings.node(Role.TRANSFORM)) else _top(settings, parent)


def _is_a_result(settings: Settings, transform: Node) -> bool:
    """Of an earlier case, unless the moving volume lies under it too: then the user is chaining registrations."""
    moving = settings.node(Role.MOVING_VOLUME)
    return is_earlier_output(settings, transform) and not (moving and _top(settings, moving) is transform)
