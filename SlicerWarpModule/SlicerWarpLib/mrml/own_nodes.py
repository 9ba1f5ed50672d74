"""Making, reusing and removing the module's own nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from SlicerWarpLib.mrml.settings import Node, Role, Settings


def output_node(settings: Settings, role: Role, class_name: str, name: str) -> Node:
    """The node that had this role before, or a new one. Outputs are in world coordinates, so it has no parent."""
    node = settings.node(role)
    if node and node.GetClassName() != class_name:
        remove_node(node)
        node = None
    if not node:
        node = settings.scene.AddNewNodeByClass(class_name, settings.scene.GenerateUniqueName(f"SlicerWarp {name}"))
        settings.set_node(role, node)
    if node.IsA("vtkMRMLTransformableNode") and node.GetParentTransformNode():
        node.SetAndObserveTransformNodeID(None)
    return node


def passing_node(scene: Node, class_name: str, name: str) -> Node:
    """A node that no list offers and no saved scene holds."""
    node = getattr(slicer, class_name)()
    node.SetName(f"SlicerWarp {name}")
    node.SetHideFromEditors(True)
    node.SetSaveWithScene(False)
    return scene.AddNode(node)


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
