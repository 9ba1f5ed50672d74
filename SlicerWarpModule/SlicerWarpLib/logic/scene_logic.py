"""What the module does to a scene. It knows no Qt and no threads; scripts can use it as it is."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import slicerwarp as sw
from SlicerWarpLib.logic import solver_calls
from SlicerWarpLib.logic.guide_markers import Guides
from SlicerWarpLib.logic.input_reading import Inputs, read_inputs, read_pairs, read_volumes, shown_apart
from SlicerWarpLib.logic.outputs import write_outputs
from SlicerWarpLib.logic.placing import Placer, new_point_list
from SlicerWarpLib.logic.preview import Preview
from SlicerWarpLib.logic.slice_views import Views
from SlicerWarpLib.logic.solver_calls import Outcome, Progress, Sketch
from SlicerWarpLib.mrml.settings import INPUT_NAMES, POINTS, Node, Role, Settings, Side

_PREVIEW_NODES = 2000
_SLOW_PREVIEW_NODES = 600  # the moving models solve a fit at every node


class Logic:
    def __init__(self, scene: Node, application: Node) -> None:
        self.settings = Settings(scene)
        self.views = Views(self.settings, application)
        self.preview = Preview(self.settings, self.show_overlay)
        self.guides = Guides(self.settings, self.views)
        self.placer = Placer(self.settings, application, self._lead_to_target)
        self.outcome: Outcome | None = None
        self._application = application

    def run(self, fixed: Node, moving: Node, fixed_points: Node, moving_points: Node, **choices: Any) -> sw.Result:
        """Register and write the outputs before returning. `choices` are fields of `Choices`."""
        for role, node in zip(INPUT_NAMES, (fixed, moving, fixed_points, moving_points), strict=True):
            self.choose(role, node)
        self.change(**choices)
        outcome = self.registration(read_inputs(self.settings, read_pairs(self.settings)))(lambda stage, share: None)
        self.publish(outcome)
        return outcome.result

    def choose(self, role: Role, node: Node | None) -> None:
        if node is self.settings.node(role):
            return
        for output in (Role.REGISTERED, Role.ERROR_MAP, Role.JACOBIAN_MAP):
            if node and node is self.settings.node(output):  # an input is never overwritten
                self.settings.set_node(output, None)
        self.settings.set_node(role, node)
        self.forget_result()
        self.placer.stop()

    def change(self, **choices: Any) -> None:
        self.settings.choices = dataclasses.replace(self.settings.choices, **choices)

    def forget_result(self) -> None:
        """The outputs stay in the scene, but nothing is said of them any more."""
        self.outcome = self.settings.report = None
        self.guides.remove_suggestion()
        self.guides.remove_region()
        self.preview.remove()

    def registration(self, inputs: Inputs) -> Callable[[Progress], Outcome]:
        """The work of a full registration, on copies of the inputs."""
        images = inputs.fixed.image(inputs.dimension), inputs.moving.image(inputs.dimension)
        return functools.partial(solver_calls.register, inputs.snapshot, *images)

    def sketching(self, inputs: Inputs) -> Callable[[Progress], Sketch]:
        """The work of a preview."""
        slow = inputs.snapshot.fit_options["model"].startswith(("mls", "mrls"))
        grid = inputs.fixed.coarse_grid(inputs.dimension, _SLOW_PREVIEW_NODES if slow else _PREVIEW_NODES)
        return functools.partial(solver_calls.sketch, inputs.snapshot, grid)

    def publish(self, outcome: Outcome) -> None:
        first = not self.settings.report
        self._application.PauseRender()
        try:
            write_outputs(self.settings, outcome)
            self.outcome = outcome
            self.guides.remove_suggestion()
            self.preview.remove()
            if first:
                self.views.separate()
            self.show_overlay()
        finally:
            self._application.ResumeRender()

    def show_overlay(self) -> None:
        """None while pairs are placed, since a click on a blend may be aimed at the wrong volume's anatomy."""
        choices, shown = self.settings.choices, None
        if choices.overlay in tuple(Role) and self.settings.report and not self.placer.target:
            shown = self.preview.volume or self.settings.node(Role(choices.overlay))
        self.views.overlay(shown, choices.opacity)

    def arrange_views(self) -> None:
        read_volumes(self.settings)
        self.views.arrange()
        self.show_overlay()

    def start_placing(self) -> None:
        read_volumes(self.settings)
        for side, role in POINTS.items():
            if not self.settings.node(role):
                self.choose(role, new_point_list(self.settings.scene, side, f"{side.capitalize()} points"))
        if warning := shown_apart(self.settings):
            raise sw.InputError(warning)
        self.views.separate()
        self.placer.start()

    def _lead_to_target(self) -> None:
        self.show_overlay()
        if self.placer.target:
            self.views.jump_to_pair(self.placer.target.row, [Side.MOVING])
