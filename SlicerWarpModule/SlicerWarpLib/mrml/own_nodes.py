"""Making, reusing and removing the module's own nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from SlicerWarpLib.mrml.settings import Node, Role, Settings


def output_node(settings: Settings, role: Role, class_name: str, name: str) -> Node:
    """The node that had this role before. A new one takes over the name and children of one of another kind.

    Outputs are in world coordinates, so it has no parent.
    """
    node = earlier = settings.node(role)
    # A plain transform node, which only the user can have chosen, holds any kind of transform.
    if not node or node.GetClassName() not in (class_name, "vtkMRMLTransformNode"):
        name = earlier.GetName() if earlier else settings.scene.GenerateUniqueName(f"SlicerWarp {name}")
        node = settings.scene.AddNewNodeByClass(class_name, name)
        settings.set_node(role, node)
        for child in slicer.util.getNodesByClass("vtkMRMLTransformableNode", settings.scene):
            if earlier and child.GetParentTransformNode() is earlier:
                child.SetAndObserveTransformNodeID(node.GetID())
        remove_node(earlier)
    if node.IsA("vtkMRMLTransformableNode") and node.GetParentTransformNode():
        node.SetAndObserveTransformNodeID(None)
    return node


def passing_node(scene: Node, class_name: str, name: str) -> Node:
    """A node that no list offers and no saved scene holds."""
    node = getattr(slicer, class_name)()
    node.SetName(f"SlicerWarp {name}")
    node.SetHideFromEditors(True)
    node.SetSaveWithScene(False)
    # Slicer makes every new markup the one that the next click adds to.
    selection = scene.GetFirstNodeByClass("vtkMRMLSelectionNode")
    active = selection and (selection.GetActivePlaceNodeID(), selection.GetActivePlaceNodeClassName())
    scene.AddNode(node)
    if node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLTransformNode"):
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetSaveWithScene(False)
    if active:
        selection.SetReferenceActivePlaceNodeClassName(active[1])
        selection.SetActivePlaceNodeID(active[0])
    return node


def remove_node(node: Node | None) -> None:
    """With its display and storage nodes."""
    if not node or not (scene := node.GetScene()):
        return
    references = [(role, row) for role in ("display", "storage") for row in range(node.GetNumberOfNodeReferences(role))]
    for each in [node, *(node.GetNthNodeReference(role, row) for role, row in references)]:
        if each and each.GetScene():
            scene.RemoveNode(each)


def fill_table(node: Node, columns: Mapping[str, Any]) -> None:
    """Columns are lists of text or arrays of numbers."""
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for name, values in columns.items():
            if isinstance(values, np.ndarray):
                column = numpy_to_vtk(values.astype(float), deep=True)
            else:
                column = vtk.vtkStringArray()
                for value in values:
                    column.InsertNextValue(value)
            column.SetName(name)
            node.AddColumn(column)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
