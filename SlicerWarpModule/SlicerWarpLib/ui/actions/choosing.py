"""Choosing the inputs, the outputs and the options."""

from typing import Any

from SlicerWarpLib.logic.sample import Sample, add_sample, make_sample
from SlicerWarpLib.mrml.scene_events import Watcher
from SlicerWarpLib.mrml.settings import INPUT_NAMES, Extra, Node, Role
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.jobs import Lane
from SlicerWarpLib.ui.session import Session

_USUAL_SMOOTHING = 0.01


class Chooser:
    def __init__(self, session: Session, registrar: Registrar, watcher: Watcher) -> None:
        self._session, self._logic, self._settings = session, session.logic, session.settings
        self._registrar, self._watcher = registrar, watcher
        self._kernel_was_automatic = False

    def choose(self, role: Role, node: Node | None) -> None:
        if role not in INPUT_NAMES:
            self._logic.choose_output(role, node)
        elif node is not self._settings.node(role):
            self._registrar.stop()
            self._session.jobs.cancel(Lane.PROPOSAL)
            self._logic.choose_inputs({role: node})
            self._logic.arrangement.keep_apart()
            self._session.selected = None

    def choose_extra(self, role: Role, extra: Extra) -> None:
        self._settings.set_extra(role, extra)
        self._session.note()

    def change(self, /, **choices: Any) -> None:
        if "kernel" in choices:
            self._kernel_was_automatic = False
            if choices["kernel"] == "auto":  # with a number it would mean the thin-plate spline
                choices["smoothing"] = "auto"
        self._logic.change(**choices)
        if choices.keys() & {"overlay", "opacity", "linked"}:
            self._logic.show_overlay(insist=choices.keys() != {"linked"})
        if choices.keys() - {"overlay", "opacity", "linked", "propose"}:
            self._session.note()

    def set_automatic_smoothing(self, automatic: bool) -> None:
        """A number belongs to one kernel, so the slider takes over the kernel and the value that the plot shows."""
        kernel, report = self._settings.choices.kernel, self._settings.report
        if automatic:
            self._logic.change(smoothing="auto", kernel="auto" if self._kernel_was_automatic else kernel)
        else:
            self._kernel_was_automatic = kernel == "auto"
            kernel = (report and report.kernel) or "tps" if self._kernel_was_automatic else kernel
            self._logic.change(kernel=kernel, smoothing=(report and report.smoothing) or _USUAL_SMOOTHING)
        self._session.note()

    def load_sample(self) -> None:
        def show(sample: Sample) -> None:
            self._registrar.stop()
            self._logic.choose_inputs({**add_sample(self._settings.scene, sample)})
            self._watcher.forget_inputs()
            self._logic.arrange_views()

        self._settings.check_version()
        self._session.jobs.start_task(_("Making the sample"), make_sample, show)
