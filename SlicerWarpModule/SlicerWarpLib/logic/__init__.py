"""What happens to a scene, without Qt."""

from SlicerWarpLib.logic.scene_logic import Logic

__all__ = ["Logic"]
