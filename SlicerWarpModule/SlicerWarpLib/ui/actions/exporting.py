"""Exporting a result folder, and the questions before it."""

import functools
import importlib.util
from pathlib import Path
from typing import Protocol

import slicerwarp as sw
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.solver_calls import Outcome
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.session import Session

_REPORT_PACKAGES = ("matplotlib", "jinja2")


class Dialogs(Protocol):
    """What only the application can do."""

    def confirm(self, question: str) -> bool: ...

    def install(self, packages: list[str]) -> None: ...


class Exporter:
    def __init__(self, session: Session, registrar: Registrar) -> None:
        self._session, self._registrar = session, registrar

    def export(self, folder: Path, dialogs: Dialogs) -> None:
        self._session.ready_inputs()
        if not _may_write_to(folder, dialogs):
            return
        problems = _offer_report_packages(dialogs)

        def tell(findings: tuple[sw.Finding, ...]) -> None:
            text = " ".join([f"The result is in {folder}.", *problems, *map(for_panel, findings)])
            self._session.say(text, "warning" if problems or findings else "plain")

        def start(outcome: Outcome) -> None:
            save = functools.partial(outcome.result.save, folder, overwrite=True)
            self._session.jobs.start_task("Exporting", lambda progress: save(progress=progress), tell)

        self._registrar.with_outcome(start)


def _may_write_to(folder: Path, dialogs: Dialogs) -> bool:
    if not folder.is_dir() or not any(folder.iterdir()):
        return True
    return dialogs.confirm(
        f"{folder} is not empty. Write the result there? An earlier result in it is replaced, and so is any file "
        "named like a part of one, such as registered.nii.gz. Other files stay."
    )


def _offer_report_packages(dialogs: Dialogs) -> list[str]:
    """Returns what went wrong. The export goes ahead either way."""
    missing = [name for name in _REPORT_PACKAGES if not importlib.util.find_spec(name)]
    if not missing or not dialogs.confirm(
        f"The illustrated report needs {' and '.join(missing)}. Download and install into Slicer's Python now? "
        "If not, everything but report.html is written."
    ):
        return []
    try:
        dialogs.install(missing)
    except Exception as error:  # what pip's failure looks like depends on Slicer's version
        return [f"Installing {' and '.join(missing)} failed ({error})."]
    importlib.invalidate_caches()
    return []
