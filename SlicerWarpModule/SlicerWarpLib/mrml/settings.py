"""What the module keeps in a scene. Saved scenes must keep opening: docs/slicer.md describes the format."""

import dataclasses
import json
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import slicerwarp as sw
from SlicerWarpLib.mrml.translation import _

Node = Any  # MRML's wrappers have no type information

MODULE_NAME = "SlicerWarpModule"
VERSION = 1

_SMOOTHED_MODELS = ("spline", "ffd", "mrls")


class Side(StrEnum):
    FIXED = "fixed"
    MOVING = "moving"

    @property
    def other(self) -> "Side":
        return Side.MOVING if self is Side.FIXED else Side.FIXED


class Role(StrEnum):
    """The parameter node's references."""

    FIXED_VOLUME = "FixedVolume"
    MOVING_VOLUME = "MovingVolume"
    FIXED_POINTS = "FixedPoints"
    MOVING_POINTS = "MovingPoints"
    IGNORE = "Ignore"
    MASK = "Mask"
    CHECK_FIXED = "CheckFixed"
    CHECK_MOVING = "CheckMoving"
    ANCHORS = "Anchors"
    TRANSFORM = "Transform"
    REGISTERED = "Registered"
    ERROR_MAP = "ErrorMap"
    ERROR_COLOURS = "ErrorColours"
    JACOBIAN_MAP = "JacobianMap"
    JACOBIAN_COLOURS = "JacobianColours"
    TABLE = "Table"
    PLOT = "Plot"
    PLOT_TABLE = "PlotTable"
    PLOT_ERROR = "PlotError"
    PLOT_RESIDUAL = "PlotResidual"
    PLOT_AFFINE = "PlotAffine"
    PLOT_CHOSEN = "PlotChosen"
    SAFE_REGION = "SafeRegion"


VOLUME = {Side.FIXED: Role.FIXED_VOLUME, Side.MOVING: Role.MOVING_VOLUME}
POINTS = {Side.FIXED: Role.FIXED_POINTS, Side.MOVING: Role.MOVING_POINTS}
INPUT_NAMES = {
    Role.FIXED_VOLUME: _("fixed volume"),
    Role.MOVING_VOLUME: _("moving volume"),
    Role.FIXED_POINTS: _("fixed point list"),
    Role.MOVING_POINTS: _("moving point list"),
}
# The inputs that a registration can do without. A role's `name` in lower case is its keyword of `slicerwarp.register`.
EXTRA_NAMES = {
    Role.IGNORE: _("region to ignore"),
    Role.MASK: _("mask"),
    Role.CHECK_FIXED: _("fixed check list"),
    Role.CHECK_MOVING: _("moving check list"),
    Role.ANCHORS: _("anchor list"),
}
OUTPUTS = tuple(role for role in Role if role not in INPUT_NAMES | EXTRA_NAMES)
BORDER = "border"


class Extra(NamedTuple):
    """An optional input. `part` is a segment's ID, or `BORDER` for anchors without a node."""

    node: Node | None = None
    part: str = ""


class Comparison(StrEnum):
    """The overlays that are ways to look at the result, and no nodes."""

    BLINK = "Blink"
    CHECKERBOARD = "Checkerboard"
    FUSION = "Fusion"
    GRID = "Grid"


@dataclass(frozen=True)
class Choices:
    """The options of `slicerwarp.register`, then those of the display."""

    model: str = "spline"
    kernel: str = "auto"
    smoothing: str | float = "auto"
    outliers: str = "exclude"
    folds: str = "repair"
    pair_by: str = "auto"
    interpolation: str = "auto"
    refine: str = "off"
    live: bool = True
    propose: bool = True
    linked: bool = False
    overlay: str = Role.REGISTERED.value  # or the role of a map, a `Comparison`, or ""
    opacity: float = 0.5

    @property
    def has_kernel(self) -> bool:
        return self.model == "spline"

    @property
    def has_smoothing(self) -> bool:
        return self.model in _SMOOTHED_MODELS

    @property
    def fit_options(self) -> dict[str, Any]:
        """Without those that the model lacks, which stay stored for when the user goes back."""
        return {
            "model": self.model,
            "kernel": self.kernel if self.has_kernel else "auto",
            "smoothing": self.smoothing if self.has_smoothing else "auto",
            "outliers": self.outliers,
        }


class Score(NamedTuple):
    """What a fit says of one pair."""

    error: float | None
    status: str


@dataclass(frozen=True)
class SavedReport:
    """What the panel shows of the last registration. `fingerprint` is that of the inputs it was made from."""

    fingerprint: str
    verdict: list[str]
    warnings: list[str]
    notes: list[str]
    description: str
    kernel: str | None
    smoothing: float | None
    scores: dict[str, Score]  # by `PairRow.key`
    refinement: list[float] | None = None  # the error at hidden landmarks without the images, and with them


def lies_under(node: Node, transform: Node | None) -> bool:
    """Directly, or through its parents."""
    parent = node.GetParentTransformNode()
    return bool(parent and (parent is transform or lies_under(parent, transform)))


class Settings:
    """The scene's parameter node, which is made when something is first stored."""

    def __init__(self, scene: Node) -> None:
        self.scene = scene

    @property
    def parameter_node(self) -> Node | None:
        return self.scene.GetSingletonNode(MODULE_NAME, "vtkMRMLScriptedModuleNode")

    def check_version(self) -> None:
        if not self._is_readable():
            raise sw.InputError(
                _("This scene was saved by a newer SlicerWarp, so its settings are left alone; update SlicerWarp.")
            )

    def node(self, role: Role) -> Node | None:
        stored = self.parameter_node
        return stored.GetNodeReference(role) if stored else None

    def is_warped(self, node: Node) -> bool:
        """Whether it is under the result's transform."""
        return lies_under(node, self.node(Role.TRANSFORM))

    def set_node(self, role: Role, node: Node | None) -> None:
        self._writable().SetNodeReferenceID(role, node.GetID() if node else None)

    def extra(self, role: Role) -> Extra:
        return Extra(self.node(role), self.text(f"{role}Part"))

    def set_extra(self, role: Role, extra: Extra) -> None:
        self.set_node(role, extra.node)
        self.set_text(f"{role}Part", extra.part)

    def text(self, name: str) -> str:
        stored = self.parameter_node
        return str(stored.GetParameter(name)) if stored and self._is_readable() else ""

    def set_text(self, name: str, text: str) -> None:
        self._writable().SetParameter(name, text)

    @property
    def choices(self) -> Choices:
        stored = self._read("Choices")
        return Choices(**{field.name: stored.get(field.name, field.default) for field in dataclasses.fields(Choices)})

    @choices.setter
    def choices(self, choices: Choices) -> None:
        self.set_text("Choices", json.dumps(dataclasses.asdict(choices)))

    @property
    def report(self) -> SavedReport | None:
        stored = self._read("Report")
        try:
            stored["scores"] = {key: Score(*score) for key, score in stored["scores"].items()}
            return SavedReport(**stored)
        except (KeyError, TypeError, AttributeError):
            return None

    @report.setter
    def report(self, report: SavedReport | None) -> None:
        self.set_text("Report", json.dumps(dataclasses.asdict(report)) if report else "")

    def _is_readable(self) -> bool:
        stored = self.parameter_node
        return not stored or stored.GetParameter("Version") in ("", str(VERSION))

    def _read(self, name: str) -> dict[str, Any]:
        try:
            data = json.loads(self.text(name))
        except ValueError:
            return {}
        return data if isinstance(data, dict) else {}

    def _writable(self) -> Node:
        self.check_version()
        if not (stored := self.parameter_node):
            stored = self.scene.CreateNodeByClass("vtkMRMLScriptedModuleNode")
            stored.UnRegister(None)  # Python owns it now
            stored.SetSingletonTag(MODULE_NAME)
            stored.SetName(MODULE_NAME)
            stored = self.scene.AddNode(stored)
        if not stored.GetParameter("Version"):  # new, or emptied by closing the scene
            stored.SetAttribute("ModuleName", MODULE_NAME)
            stored.SetParameter("Version", str(VERSION))
        return stored
