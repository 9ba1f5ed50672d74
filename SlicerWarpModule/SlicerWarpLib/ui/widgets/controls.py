"""What the panel's tabs share: the controls, and connecting them to the presenter."""

from collections.abc import Callable, Collection
from typing import Any

from SlicerWarpLib.mrml.settings import Extra, Role
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.presenter import Presenter
from SlicerWarpLib.ui.session import Tone

# Translucent, to suit the light and the dark theme.
TINTS: dict[Tone, tuple[int, int, int, int]] = {
    "plain": (0, 0, 0, 0),
    "faint": (128, 128, 128, 45),
    "warning": (255, 170, 0, 90),
    "error": (235, 50, 40, 90),
}


class Controls:
    """Each `bind_` method connects a control both ways."""

    def __init__(self, ui: Any, presenter: Presenter) -> None:
        self.ui, self.presenter = ui, presenter
        self.shown_by: list[Callable[[State], None]] = []
        self._showing = False

    def show(self, state: State) -> None:
        self._showing = True
        try:
            for show in self.shown_by:
                show(state)
        finally:
            self._showing = False

    def on(self, widget: Any, handler: Callable[..., None], signal: str = "clicked(bool)") -> None:
        """Only what the user does counts, not what `show` sets."""

        def slot(*arguments: Any) -> None:
            if not self._showing:
                handler(*arguments)

        widget.connect(signal, slot)

    def bind_button(self, button: Any, action: Callable[[], None], enabled: Callable[[State], bool]) -> None:
        self.on(button, lambda checked: action())
        self.shown_by.append(lambda state: setattr(button, "enabled", enabled(state)))

    def bind_switch(self, box: Any, choice: str) -> None:
        self.on(box, lambda checked: self.presenter.change(**{choice: checked}))
        self.shown_by.append(lambda state: setattr(box, "checked", getattr(state.choices, choice)))

    def bind_menu(self, box: Any, choice: str, menu: Collection[str]) -> None:
        """A dictionary gives the values other texts."""
        values = list(menu)

        def show(state: State) -> None:
            value = getattr(state.choices, choice)
            box.currentIndex = values.index(value) if value in values else -1

        box.addItems(list(menu.values()) if isinstance(menu, dict) else values)
        self.on(box, lambda index: self.presenter.change(**{choice: values[index]}), "currentIndexChanged(int)")
        self.shown_by.append(show)

    def bind_selector(self, selector: Any, role: Role) -> None:
        def show(state: State) -> None:
            if selector.currentNode() is not (node := (state.inputs | state.outputs)[role]):
                selector.setCurrentNode(node)

        selector.setMRMLScene(self.presenter.logic.settings.scene)
        # Not currentNodeChanged: a selector also sends that when it falls back on another node after a deletion.
        self.on(selector, lambda node: self.presenter.choose(role, node), "nodeActivated(vtkMRMLNode*)")
        self.shown_by.append(show)

    def bind_extra(self, box: Any, role: Role) -> None:
        listed: list[tuple[str, Extra]] = []

        def show(state: State) -> None:
            offered, chosen = state.extras[role]
            if offered != listed:
                listed[:] = offered
                box.clear()
                box.addItems([name for name, extra in offered])
            box.currentIndex = next((index for index, each in enumerate(listed) if each[1] == chosen), 0)

        self.on(box, lambda index: self.presenter.choose_extra(role, listed[index][1]), "currentIndexChanged(int)")
        self.shown_by.append(show)
