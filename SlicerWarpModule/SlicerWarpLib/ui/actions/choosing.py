"""Choosing the inputs and the options."""

from typing import Any

from SlicerWarpLib.logic.sample import Sample, add_sample, make_sample
from SlicerWarpLib.mrml.scene_events import Watcher
from SlicerWarpLib.mrml.settings import Node, Role
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.session import Session

_USUAL_SMOOTHING = 0.01


class Chooser:
    def __init__(self, session: Session, registrar: Registrar, watcher: Watcher) -> None:
        self._session, self._logic, self._settings = session, session.logic, session.settings
        self._registrar, self._watcher = registrar, watcher
        self._kernel_was_automatic = False

    def choose(self, role: Role, node: Node | None) -> None:
        if node is not self._settings.node(role):
            self._registrar.stop()
            self._logic.choose(role, node)
            self._session.selected = None

    def change(self, /, **choices: Any) -> None:
        if "kernel" in choices:
            self._kernel_was_automatic = False
            if choices["kernel"] == "auto":  # with a number it would mean the thin-plate spline
                choices["smoothing"] = "auto"
        self._logic.change(**choices)
        if choices.keys() & {"overlay", "opacity"}:
            self._logic.show_overlay()
        else:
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
            for role, node in add_sample(self._settings.scene, sample).items():
                self._logic.choose(role, node)
            self._logic.forget_result()
            self._watcher.forget_inputs()
            self._logic.arrange_views()

        self._settings.check_version()
        self._session.jobs.start_task("Making the sample", make_sample, show)
