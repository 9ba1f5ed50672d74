"""The keys, which are BigWarp's where it has one. They work only while the module is open."""

import functools
from collections.abc import Callable
from typing import Any

import qt

from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.widgets.controls import Controls


class Keys:
    def __init__(self, form: Any, controls: Controls) -> None:
        self._form, self._controls, presenter = form, controls, controls.presenter
        self._add("Space", lambda: presenter.place(not presenter.logic.placer.target))
        self._add("T", presenter.blink)
        self._add("Ctrl+D", functools.partial(presenter.step, 1))
        self._add("Ctrl+Shift+D", functools.partial(presenter.step, -1))
        self._add("Ctrl+Z", presenter.undo)
        self._add("Ctrl+Y", presenter.redo)
        for key in ("Return", "Enter"):
            self._add(key, presenter.accept, lambda state: state.has_proposal)

    def _add(self, key: str, action: Callable[[], None], enabled: Callable[[State], bool] = lambda state: True) -> None:
        shortcut = qt.QShortcut(self._form)
        shortcut.setKey(qt.QKeySequence(key))
        shortcut.connect("activated()", lambda: action())  # PythonQt counts a slot's parameters
        self._controls.shown_by.append(lambda state: setattr(shortcut, "enabled", state.is_open and enabled(state)))
