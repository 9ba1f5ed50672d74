"""Exporting a result folder, and the questions before it."""

import functools
import importlib.util
from pathlib import Path
from typing import Protocol

import slicerwarp as sw
from SlicerWarpLib.logic.dicom_export import save_as_dicom, source_series
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.solver_calls import Outcome
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.session import Session

_REPORT_PACKAGES = ("contourpy", "jinja2")
_NOT_EMPTY = _(
    "{folder} is not empty. Write the result there? An earlier result in it is replaced, and so is any file "
    "named like a part of one, such as registered.nii.gz. Other files stay."
)


class Dialogs(Protocol):
    """What only the application can do."""

    def confirm(self, question: str) -> bool: ...

    def install(self, packages: list[str]) -> None: ...


def export(session: Session, registrar: Registrar, folder: Path, dialogs: Dialogs, format: str = "auto") -> None:
    session.ready_inputs()
    series = source_series(session.settings) if format == "dicom" else None
    if folder.is_dir() and any(folder.iterdir()) and not dialogs.confirm(_NOT_EMPTY.format(folder=folder)):
        return
    problems = _offer_report_packages(dialogs)

    def tell(findings: tuple[sw.Finding, ...]) -> None:
        text = " ".join([_("The result is in {folder}.").format(folder=folder), *problems, *map(for_panel, findings)])
        session.say(text, "warning" if problems or findings else "plain")

    def start(outcome: Outcome) -> None:
        work = functools.partial(outcome.result.save, folder, overwrite=True, format=format)
        if series:
            work = functools.partial(save_as_dicom, outcome, series, folder)
        session.jobs.start_task(_("Exporting"), work, tell)

    registrar.with_outcome(start)


def _offer_report_packages(dialogs: Dialogs) -> list[str]:
    """Returns what went wrong. The export goes ahead either way."""
    missing = [name for name in _REPORT_PACKAGES if not importlib.util.find_spec(name)]
    question = _(
        "The illustrated report needs {packages}. Download and install into Slicer's Python now? "
        "If not, everything but report.html is written."
    )
    if not missing or not dialogs.confirm(question.format(packages=", ".join(missing))):
        return []
    try:
        dialogs.install(missing)
    except Exception as error:  # what pip's failure looks like depends on Slicer's version
        return [_("Installing {packages} failed ({error}).").format(packages=", ".join(missing), error=error)]
    importlib.invalidate_caches()
    return []
