"""Refining, and what is said of the result."""

import html

from SlicerWarpLib.mrml.settings import Role, SavedReport
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.widgets.controls import TINTS, Controls


def bind_result_tab(controls: Controls) -> None:
    ui = controls.ui

    def show(state: State) -> None:
        ui.findingsLabel.text = _findings_html(state.report) if state.report else ""
        ui.refinementLabel.text = _refinement_text(state.report) if state.report else ""
        ui.findingsLabel.enabled = ui.refinementLabel.enabled = state.is_current

    controls.bind_menu(ui.refineBox, "refine", {"off": _("off"), "auto": _("auto"), "always": _("always")})
    controls.bind_extra(ui.ignoreBox, Role.IGNORE)
    controls.bind_button(ui.refineButton, controls.presenter.refine, lambda state: state.can_apply)
    controls.shown_by.append(show)


def _refinement_text(report: SavedReport) -> str:
    if not report.refinement:
        return ""
    before, after = (f"{error:.{2 if error < 1 else 1}f}" for error in report.refinement)
    sentence = _("Error at hidden landmarks: {before} mm without the images, {after} mm with them.")
    return sentence.format(before=before, after=after)


def _findings_html(report: SavedReport) -> str:
    first, *verdict = map(html.escape, report.verdict)
    badge = f'<b style="background-color: rgba{TINTS["warning"]}">&nbsp;{html.escape(_("Warning"))}&nbsp;</b>'
    fit = _("Fit: {description}.").format(description=report.description)
    paragraphs = [f"<p><b>{first}</b> {' '.join(verdict)}</p>"]
    paragraphs += [f"<p>{badge} {html.escape(text)}</p>" for text in report.warnings]
    paragraphs.append(f"<p>{html.escape(' '.join([*report.notes, fit]))}</p>")
    return "".join(paragraphs)
