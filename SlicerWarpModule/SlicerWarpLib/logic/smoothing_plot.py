"""The cross-validation plot: how the error depends on the smoothing."""

import math

import numpy as np
import slicer

from SlicerWarpLib.logic.solver_calls import Products
from SlicerWarpLib.mrml.own_nodes import fill_table, output_node, remove_node
from SlicerWarpLib.mrml.settings import Node, Role, Settings
from SlicerWarpLib.mrml.translation import _

_X, _ERROR, _RESIDUAL, _AFFINE = "log10_smoothing", "leave_one_out_mm", "residual_mm", "affine_mm"
_CHOSEN_X, _CHOSEN_Y = "chosen_log10_smoothing", "chosen_line_mm"
_SERIES = {
    Role.PLOT_ERROR: (_("Leave-one-out"), _X, _ERROR, (0.10, 0.35, 0.80)),
    Role.PLOT_RESIDUAL: (_("Residual"), _X, _RESIDUAL, (0.55, 0.55, 0.55)),
    Role.PLOT_AFFINE: (_("Affine fit"), _X, _AFFINE, (0.10, 0.60, 0.50)),
    Role.PLOT_CHOSEN: (_("In use"), _CHOSEN_X, _CHOSEN_Y, (0.95, 0.45, 0.05)),
}
_USUAL_DECADES = (-6, 3)
_FONT_SIZE = 12


def write_plot(settings: Settings, products: Products) -> None:
    outcome, curve, report = products.outcome, products.curve, products.report
    if curve is None or not (known := np.isfinite(curve.loocv) & (curve.smoothing > 0)).any():
        for role in (Role.PLOT, *_SERIES, Role.PLOT_TABLE):
            remove_node(settings.node(role))
        return
    columns = {_X: np.log10(curve.smoothing[known]), _ERROR: curve.loocv[known], _RESIDUAL: curve.residual[known]}
    if (affine := outcome.result.summary["fit"]["affine_press_mm"]) is not None:
        columns[_AFFINE] = np.full(known.sum(), affine)
    # A table has one length, so the upright line has as many points as the curves.
    columns[_CHOSEN_X] = np.full(known.sum(), math.log10(report.smoothing) if report.smoothing else columns[_X].min())
    columns[_CHOSEN_Y] = np.linspace(0, columns[_ERROR].max(), known.sum())
    table = output_node(settings, Role.PLOT_TABLE, "vtkMRMLTableNode", "cross-validation scores")
    chart = output_node(settings, Role.PLOT, "vtkMRMLPlotChartNode", "cross-validation")
    with slicer.util.NodeModify(chart):
        chart.RemoveAllPlotSeriesNodeIDs()
        fill_table(table, columns)
        for role, (name, x, y, colour) in _SERIES.items():
            if y not in columns:
                remove_node(settings.node(role))
                continue
            series = output_node(settings, role, "vtkMRMLPlotSeriesNode", name)
            series.SetName(name)
            series.SetPlotType(series.PlotTypeScatter)
            series.SetMarkerStyle(series.MarkerStyleNone)
            series.SetColor(*colour)
            series.SetXColumnName(x)
            series.SetYColumnName(y)
            series.SetAndObserveTableNodeID(table.GetID())
            chart.AddAndObservePlotSeriesNodeID(series.GetID())
        title = _("Kernel {name}") if report.kernel else _("Model {name}")
        chart.SetTitle(title.format(name=report.kernel or outcome.result.warp.model))
        chart.SetXAxisTitle(_("Smoothing (log10)"))
        chart.SetYAxisTitle(_("RMS error (mm)"))
        for text in ("Title", "AxisTitle", "AxisLabel", "Legend"):
            getattr(chart, f"Set{text}FontSize")(_FONT_SIZE)


def plotted_decades(settings: Settings) -> tuple[int, int]:
    """The powers of ten of the smoothing that the plot spans."""
    table = settings.node(Role.PLOT_TABLE)
    if not (column := table and table.GetTable().GetColumnByName(_X)) or not column.IsNumeric():
        return _USUAL_DECADES
    low, high = column.GetRange()
    return math.floor(low), math.ceil(high)


def plot_view(settings: Settings) -> Node | None:
    """A view of the plot for the panel, apart from those in the layout; None while there is no plot."""
    if not (chart := settings.node(Role.PLOT)):
        return None
    view = settings.scene.GetSingletonNode("SlicerWarp", "vtkMRMLPlotViewNode") or slicer.vtkMRMLPlotViewNode()
    # The layout manager leaves a view alone that has another owner. Closing a scene clears that.
    if not view.GetParentLayoutNode():
        view.SetLayoutName("SlicerWarp")
        view.SetSaveWithScene(False)
        view.SetAndObserveParentLayoutNodeID(chart.GetID())
    if not view.GetScene():
        settings.scene.AddNode(view)
    if view.GetPlotChartNodeID() != chart.GetID():
        view.SetPlotChartNodeID(chart.GetID())
    return view
