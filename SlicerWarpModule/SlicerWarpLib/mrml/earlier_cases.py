"""Outputs belong to the four inputs that they were made from. When one changes, they are set aside with the others."""

import slicer

from SlicerWarpLib.mrml.settings import EXTRA_NAMES, INPUT_NAMES, OUTPUTS, Node, Role, Settings

_ATTRIBUTE = "SlicerWarp.Case"
_RESULT_TEXTS = ("Report", "Warp")


def set_aside(settings: Settings) -> None:
    """The outputs stay in the scene as they are, and the next registration makes its own."""
    if not settings.text("Report"):  # nothing was written yet, so outputs that the user chose still wait
        return
    if all(map(settings.node, INPUT_NAMES)):
        record = slicer.vtkMRMLScriptedModuleNode()
        record.SetName("SlicerWarp earlier case")
        record.SetAttribute(_ATTRIBUTE, "1")
        settings.scene.AddNode(record)
        _copy(settings.parameter_node, record)
    for role in OUTPUTS:
        settings.set_node(role, None)
    for name in _RESULT_TEXTS:
        settings.set_text(name, "")


def take_up(settings: Settings) -> None:
    """Bring back what was set aside for the present inputs, if anything."""
    inputs = [settings.node(role) for role in INPUT_NAMES]
    for record in _records(settings):
        if all(inputs) and [record.GetNodeReference(role) for role in INPUT_NAMES] == inputs:
            _copy(record, settings.parameter_node)
            settings.scene.RemoveNode(record)


def is_earlier_output(settings: Settings, node: Node) -> bool:
    return any(record.GetNodeReference(role) is node for record in _records(settings) for role in OUTPUTS)


def disown(settings: Settings, node: Node) -> None:
    """The user has given this node to the present case."""
    for record in _records(settings):
        for role in OUTPUTS:
            if record.GetNodeReference(role) is node:
                record.SetNodeReferenceID(role, None)


def _records(settings: Settings) -> list[Node]:
    nodes = slicer.util.getNodesByClass("vtkMRMLScriptedModuleNode", settings.scene)
    return [node for node in nodes if node.GetAttribute(_ATTRIBUTE)]


def _copy(source: Node, target: Node) -> None:
    for role in Role:
        target.SetNodeReferenceID(role, source.GetNodeReferenceID(role))
    for name in (*_RESULT_TEXTS, *(f"{role}Part" for role in EXTRA_NAMES)):
        target.SetParameter(name, source.GetParameter(name))
