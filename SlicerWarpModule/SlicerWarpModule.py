"""SlicerWarp in 3D Slicer: the four classes that Slicer looks for. The work is done in `SlicerWarpLib`."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)


class _OwnPackages:
    """Finds the project's packages ahead of any installed copy: beside this file in an extension, above it in a clone.

    On `sys.path`, a clone's other folders, such as `tests` and `core`, would shadow other extensions' packages.
    """

    is_slicerwarp_finder = True

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in ("slicerwarp", "itkadapters", "warpsolver"):
            return None
        here = Path(__file__).resolve().parent
        folders = [here] if (here / "slicerwarp").is_dir() else [here.parent, here.parent / "core"]
        return PathFinder.find_spec(name, [*map(str, folders)])


# Reloading the module replaces the finder. The packages themselves load on first use, so Slicer starts no slower.
sys.meta_path[:] = [_OwnPackages, *(each for each in sys.meta_path if not hasattr(each, "is_slicerwarp_finder"))]


class SlicerWarpModule(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "SlicerWarp"
        parent.categories = [translate("qSlicerAbstractCoreModule", "Registration")]
        parent.dependencies = ["Colors", "Markups", "Plots", "Segmentations", "Tables", "Transforms", "Volumes"]
        parent.contributors = ["The SlicerWarp contributors"]
        parent.helpText = _(
            "Warps a moving volume onto a fixed one through pairs of landmarks, names the pairs that look wrong and "
            "maps how far each spot can be trusted. Choose both volumes, press <b>Place pairs</b>, click a feature "
            "in either volume, accept or correct its partner in the other, and after a few pairs press <b>Apply</b>. "
            "To try it, press <b>Load sample</b> and <b>Apply</b>. It is research software, not a medical device."
        )
        parent.acknowledgementText = _("SlicerWarp is free software under the BSD 3-Clause License.")


class SlicerWarpModuleWidget(ScriptedLoadableModuleWidget):
    panel: Any = None

    def setup(self) -> None:
        super().setup()
        from SlicerWarpLib.ui.widgets.panel import Panel

        form = slicer.util.loadUI(self.resourcePath("UI/SlicerWarpModule.ui"))
        self.layout.addWidget(form)
        self.panel = Panel(form, slicer.mrmlScene, slicer.app.applicationLogic())

    def enter(self) -> None:
        if self.panel:
            self.panel.presenter.set_active(True)

    def exit(self) -> None:
        if self.panel:
            self.panel.presenter.set_active(False)

    def cleanup(self) -> None:
        if self.panel:
            self.panel.close()


class SlicerWarpModuleLogic(ScriptedLoadableModuleLogic):
    def run(self, fixed: Any, moving: Any, fixed_points: Any, moving_points: Any, **choices: Any) -> Any:
        """For scripts: register these nodes, write the output nodes and return the `slicerwarp.Result`."""
        from SlicerWarpLib.logic import Logic

        logic = Logic(slicer.mrmlScene, slicer.app.applicationLogic())
        return logic.run(fixed, moving, fixed_points, moving_points, **choices)


class SlicerWarpModuleTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_sample()

    def test_sample(self) -> None:
        """Register the sample with one landmark misplaced, and check the transform as Slicer applies it."""
        import numpy as np

        from SlicerWarpLib.logic.sample import add_sample, make_sample
        from SlicerWarpLib.mrml.settings import Role

        slicer.mrmlScene.Clear()
        self.delayDisplay("Registering the sample")
        nodes = add_sample(slicer.mrmlScene, make_sample(lambda stage, share: None))
        fixed, moving = nodes[Role.FIXED_POINTS], nodes[Role.MOVING_POINTS]
        partners = slicer.util.arrayFromMarkupsControlPoints(fixed)
        moving.SetNthControlPointPosition(0, np.add(moving.GetNthControlPointPosition(0), (0, 40, 0)))
        logic = SlicerWarpModuleLogic()
        result = logic.run(nodes[Role.FIXED_VOLUME], nodes[Role.MOVING_VOLUME], fixed, moving)
        moving.SetAndObserveTransformNodeID(logic.getParameterNode().GetNodeReferenceID("Transform"))
        misses = np.linalg.norm(slicer.util.arrayFromMarkupsControlPoints(moving, world=True) - partners, axis=1)
        assert result.warp.outliers == [0], f"Pairs {result.warp.outliers} were left out, and not pair 0 alone"
        assert misses[1:].max() < 3, f"A landmark lands {misses[1:].max():.1f} mm from its partner"
        self.delayDisplay("Passed")
