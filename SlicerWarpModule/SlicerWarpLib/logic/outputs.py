"""A finished registration, as ordinary nodes."""

from typing import Any

import numpy as np
import slicer

import slicerwarp as sw
from SlicerWarpLib.logic.smoothing_plot import write_plot
from SlicerWarpLib.logic.solver_calls import Products
from SlicerWarpLib.mrml.own_nodes import fill_table, output_node, remove_node
from SlicerWarpLib.mrml.settings import EXTRA_NAMES, INPUT_NAMES, Node, Role, Settings, lies_under
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Voxels, copy_appearance, fill_volume

# Both stay readable with red-green colour blindness.
_ERROR_COLOURS = [(0.10, 0.20, 0.60), (0.10, 0.60, 0.70), (0.95, 0.90, 0.25), (1.00, 0.50, 0.05), (0.85, 0.05, 0.10)]
_JACOBIAN_COLOURS = [(0.05, 0.15, 0.70), (0.40, 0.65, 0.95), (0.95, 0.95, 0.95), (0.98, 0.60, 0.35), (0.70, 0.05, 0.10)]
_MAPS = {
    Role.ERROR_MAP: ("error map", _("95% error (mm)"), Role.ERROR_COLOURS, _ERROR_COLOURS),
    Role.JACOBIAN_MAP: ("Jacobian map", _("Volume ratio"), Role.JACOBIAN_COLOURS, _JACOBIAN_COLOURS),
}
_SHADES = 256
_OWN_RANGE = "SlicerWarp.Range"  # a map's attribute: the colour range that the module last gave it
_LEAST_JACOBIAN_SPREAD = 0.1


def check_output(settings: Settings, role: Role, node: Node | None) -> None:
    """Refuse a node in which the result would destroy or move an input."""
    inputs = [each for each in map(settings.node, INPUT_NAMES | EXTRA_NAMES) if each]
    moving = settings.node(Role.MOVING_VOLUME)
    if node and (node in inputs or any(lies_under(each, node) for each in inputs)):
        sentence = _("{name} is an input or holds one, so it cannot take the result; choose another node.")
    elif node and role is Role.TRANSFORM and not node.IsA("vtkMRMLTransformNode"):
        sentence = _("{name} is not a transform; choose another node.")
    elif node and role is Role.REGISTERED and moving and node.GetClassName() != moving.GetClassName():
        sentence = _("{name} is not of the same kind as the moving volume; choose another node.")
    elif role is Role.TRANSFORM and (node := next(filter(settings.is_warped, inputs), None)):
        sentence = _("{name} is an input and lies under the present transform; take it from under that first.")
    else:
        return
    raise sw.InputError(sentence.format(name=node.GetName()))


def write_outputs(settings: Settings, products: Products) -> None:
    result, volumes = products.outcome.result, products.volumes
    figures, kind = result.summary["region"], "Linear" if products.transform.IsA("vtkLinearTransform") else "Grid"
    transform = output_node(settings, Role.TRANSFORM, f"vtkMRML{kind}TransformNode", "transform")
    transform.SetAndObserveTransformFromParent(products.transform)
    _write_registered(settings, volumes[Role.REGISTERED])
    if Role.ERROR_MAP not in volumes or not (radii := figures["error_radius_mm"]):
        remove_node(settings.node(Role.ERROR_MAP))
    else:
        _write_map(settings, Role.ERROR_MAP, volumes[Role.ERROR_MAP], 0, _rounded_up(radii["p95"]))
    _write_map(settings, Role.JACOBIAN_MAP, volumes[Role.JACOBIAN_MAP], *_jacobian_range(figures["jacobian"]))
    columns = {
        # A straight quote would garble the table when Slicer reads it back.
        "label": [label.replace('"', "”") for label in result.warp.labels],
        "residual_mm": result.warp.residuals,
        "leave_one_out_error_mm": result.warp.leave_one_out_errors,
        "status": result.warp.statuses,
    }
    fill_table(output_node(settings, Role.TABLE, "vtkMRMLTableNode", "landmarks"), columns)
    write_plot(settings, products)
    settings.set_text("Warp", products.warp_text)
    settings.report = products.report


def _write_registered(settings: Settings, voxels: Voxels) -> None:
    moving, earlier = settings.node(Role.MOVING_VOLUME), settings.node(Role.REGISTERED)
    assert moving
    node = output_node(settings, Role.REGISTERED, moving.GetClassName(), "registered")
    node.SetVoxelVectorType(moving.GetVoxelVectorType())
    if node is not earlier or not settings.report:  # otherwise the user's adjustments stay
        copy_appearance(moving, node)
    fill_volume(node, voxels)


def _write_map(settings: Settings, role: Role, voxels: Voxels, low: float, high: float) -> None:
    name, title, colour_role, stops = _MAPS[role]
    node = output_node(settings, role, "vtkMRMLScalarVolumeNode", name)
    node.CreateDefaultDisplayNodes()
    display = node.GetVolumeDisplayNode()
    if not settings.node(colour_role) or not slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(display):
        colours = output_node(settings, colour_role, "vtkMRMLColorTableNode", f"{name} colours")
        _fill_colours(colours, stops)
        display.SetAndObserveColorNodeID(colours.GetID())
    display.SetAutoWindowLevel(False)
    if node.GetAttribute(_OWN_RANGE) in (None, _range_of(display)):  # else the user has set one
        display.SetWindowLevelMinMax(low, high)
        node.SetAttribute(_OWN_RANGE, _range_of(display))
    fill_volume(node, voxels)
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(display)
    legend.SetTitleText(title)
    legend.SetLabelFormat("%5.3g")  # Slicer fits the font to the labels, so short ones would be huge


def _range_of(display: Node) -> str:
    return f"{display.GetWindow():.4g} {display.GetLevel():.4g}"


def _fill_colours(node: Node, stops: list[Any]) -> None:
    places = np.linspace(0, len(stops) - 1, _SHADES)
    shades = np.transpose([np.interp(places, range(len(stops)), channel) for channel in np.transpose(stops)])
    with slicer.util.NodeModify(node):
        node.SetTypeToUser()
        node.SetHideFromEditors(False)  # or the Save dialog passes over it
        node.SetNumberOfColors(_SHADES)
        node.GetLookupTable().SetTableRange(0, _SHADES - 1)
        for index, shade in enumerate(shades):
            node.SetColor(index, str(index), *shade, 1.0)


def _rounded_up(value: float) -> float:
    """To a number whose quarters, which the legend shows, are round too."""
    decade = 10.0 ** np.floor(np.log10(max(value, 1e-3)))
    return float(decade * next(step for step in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if step * decade >= value))


def _jacobian_range(figures: dict[str, float]) -> tuple[float, float]:
    """White is no change of volume, unless the images differ in scale or are mirrored. A fold is at the very end."""
    centre = 1.0 if 0.5 < figures["median"] < 2 else float(f"{figures['median']:.2g}") or 1.0
    widest = max(figures["max"] - centre, centre - figures["min"], _LEAST_JACOBIAN_SPREAD * abs(centre))
    spread = min(_rounded_up(widest), abs(centre))
    return centre - spread, centre + spread
