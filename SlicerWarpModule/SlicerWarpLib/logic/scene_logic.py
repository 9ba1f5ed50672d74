"""What the module does to a scene. It knows no Qt and no threads; scripts can use it as it is."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import slicerwarp as sw
from SlicerWarpLib.logic import solver_calls
from SlicerWarpLib.logic.extra_inputs import as_extra
from SlicerWarpLib.logic.guide_markers import Guides
from SlicerWarpLib.logic.image_copies import ImageCopies
from SlicerWarpLib.logic.input_reading import Inputs, read_inputs, read_pairs, read_volumes, shown_apart
from SlicerWarpLib.logic.outputs import check_output, write_outputs
from SlicerWarpLib.logic.placing import Placer, new_point_list
from SlicerWarpLib.logic.preview import Preview
from SlicerWarpLib.logic.proposals import Proposals
from SlicerWarpLib.logic.solver_calls import Images, Outcome, Products, Progress, Sketch
from SlicerWarpLib.logic.views.arrangement import Arrangement
from SlicerWarpLib.logic.views.link import Link
from SlicerWarpLib.logic.views.overlay import Overlay
from SlicerWarpLib.logic.views.slice_views import Views
from SlicerWarpLib.mrml import earlier_cases
from SlicerWarpLib.mrml.settings import (
    EXTRA_NAMES,
    INPUT_NAMES,
    POINTS,
    VOLUME,
    Comparison,
    Extra,
    Node,
    Role,
    Settings,
    Side,
)
from SlicerWarpLib.mrml.translation import _

_PREVIEW_NODES = 2000
_SLOW_PREVIEW_NODES = 600  # the moving models solve a fit at every node


class Logic:
    def __init__(self, scene: Node, application: Node) -> None:
        self.settings = Settings(scene)
        self.preview = Preview(self.settings, self.show_overlay)
        self.views = Views(self.settings, application, lambda: self.preview.transform)
        self.arrangement, self.overlay = Arrangement(self.settings, self.views), Overlay(self.settings, self.views)
        self.link, self.copies = Link(self.views), ImageCopies()
        self.guides = Guides(self.settings, self.views)
        self.proposals = Proposals(self.settings, self.views, self.copies)
        self.placer = Placer(self.settings, application, self.views, self._lead_to_target)
        self.outcome: Outcome | None = None
        self.has_panel = False  # whether the module is open; if not, the views get only what outlasts it
        self._application = application

    def run(self, fixed: Node, moving: Node, fixed_points: Node, moving_points: Node, **choices: Any) -> sw.Result:
        """Register and write the outputs before returning.

        `choices` are fields of `Choices`; `ignore`, `mask`, `check_fixed`, `check_moving` and `anchors`; and the nodes
        to write, `transform` and `registered`.
        """
        self.choose_inputs(dict(zip(INPUT_NAMES, (fixed, moving, fixed_points, moving_points), strict=True)))
        for role in (*EXTRA_NAMES, Role.TRANSFORM, Role.REGISTERED):
            if (keyword := role.name.lower()) in choices and role in EXTRA_NAMES:
                self.settings.set_extra(role, as_extra(self.settings.scene, role, choices.pop(keyword)))
            elif keyword in choices:
                self.choose_output(role, choices.pop(keyword))
        self.change(**choices)
        products = self.registration(read_inputs(self.settings, read_pairs(self.settings)))(lambda stage, share: None)
        self.publish(products)
        return products.outcome.result

    def choose_inputs(self, nodes: dict[Role, Node | None]) -> None:
        """Other inputs are another case, which leaves the outputs of this one alone."""
        settings = self.settings
        if changed := {role: node for role, node in nodes.items() if node is not settings.node(role)}:
            self.leave_case(any(settings.node(role) or settings.report for role in changed if role in VOLUME.values()))
            for role, node in changed.items():
                settings.set_node(role, node)
            if settings.node(Role.REGISTERED) in changed.values():  # an input is never overwritten
                settings.set_node(Role.REGISTERED, None)
            earlier_cases.take_up(settings)
            self.show_overlay()

    def leave_case(self, with_its_volumes: bool) -> None:
        """A mask or check points of other volumes would quietly spoil the next result."""
        self.put_away()
        self.guides.remove_region()
        self._show("")
        self.outcome = None
        earlier_cases.set_aside(self.settings)
        if with_its_volumes:
            self.copies.clear()
            for role in EXTRA_NAMES:
                self.settings.set_extra(role, Extra())

    def choose_output(self, role: Role, node: Node | None) -> None:
        """With None the next registration makes a new node, and the present one stays as it is."""
        if node is not self.settings.node(role):
            check_output(self.settings, role, node)
            if node:
                earlier_cases.disown(self.settings, node)
            self.settings.set_node(role, node)
            if report := self.settings.report:
                self.settings.report = dataclasses.replace(report, fingerprint="")

    def change(self, **choices: Any) -> None:
        self.settings.choices = dataclasses.replace(self.settings.choices, **choices)

    def put_away(self) -> None:
        """End all that lasts only while the user is at it."""
        self.placer.stop()
        self.proposals.remove()
        self.guides.remove_suggestion()
        self.preview.remove()

    def registration(self, inputs: Inputs) -> Callable[[Progress], Products]:
        """The work of a full registration, on copies of the inputs."""
        return functools.partial(solver_calls.register, inputs.snapshot, self._images(inputs))

    def restoring(self, inputs: Inputs) -> Callable[[Progress], Outcome | None]:
        """The work of getting the outcome back from the warp that the scene holds."""
        return functools.partial(
            solver_calls.restore, inputs.snapshot, self._images(inputs), self.settings.text("Warp")
        )

    def sketching(self, inputs: Inputs) -> Callable[[Progress], Sketch]:
        """The work of a preview."""
        slow = inputs.snapshot.fit_options["model"].startswith(("mls", "mrls"))
        grid = inputs.fixed.coarse_grid(inputs.dimension, _SLOW_PREVIEW_NODES if slow else _PREVIEW_NODES)
        return functools.partial(solver_calls.sketch, inputs.snapshot, grid)

    def publish(self, products: Products) -> None:
        self._application.PauseRender()
        try:
            write_outputs(self.settings, products)
            self.outcome = products.outcome
            self.guides.remove_suggestion()
            self.preview.remove()
            self.show_overlay()
        finally:
            self._application.ResumeRender()

    def show_overlay(self, insist: bool = False) -> None:
        """None while pairs are placed, since a click on a blend may be aimed at the wrong volume's anatomy."""
        mode = self.settings.choices.overlay
        mode = Role.REGISTERED if mode in tuple(Comparison) and not self.has_panel else mode
        self._show(mode if self.settings.report and not self.placer.target else "", insist)

    def arrange_views(self) -> None:
        read_volumes(self.settings)
        self.arrangement.arrange()
        self.show_overlay(insist=True)

    def prepare_for_clicks(self) -> None:
        read_volumes(self.settings)
        names = {Side.FIXED: _("Fixed points"), Side.MOVING: _("Moving points")}
        for side, role in POINTS.items():
            if not self.settings.node(role):
                self.choose_inputs({role: new_point_list(self.settings.scene, side, names[side])})
        if warning := shown_apart(self.settings):
            raise sw.InputError(warning)
        self.arrangement.separate()

    def _images(self, inputs: Inputs) -> Images:
        return self.copies.of({"fixed": inputs.fixed, "moving": inputs.moving} | inputs.regions, inputs.dimension)

    def _show(self, mode: str, insist: bool = False) -> None:
        self.overlay.show(mode, self.preview.volume or self.settings.node(Role.REGISTERED), insist)
        self.link.follow(self.has_panel and self.settings.choices.linked)

    def _lead_to_target(self) -> None:
        self.show_overlay()
        if target := self.placer.target:
            self.views.jump_to_pair(target.row, [target.side])
