"""The questions before an export."""

import importlib
import importlib.util
from pathlib import Path
from typing import Protocol

_REPORT_PACKAGES = ("matplotlib", "jinja2")


class Dialogs(Protocol):
    """What only the application can do."""

    def confirm(self, question: str) -> bool: ...

    def install(self, packages: list[str]) -> None: ...


def may_write_to(folder: Path, dialogs: Dialogs) -> bool:
    if not folder.is_dir() or not any(folder.iterdir()):
        return True
    return dialogs.confirm(
        f"{folder} is not empty. Write the result there? An earlier result in it is replaced, and so is any file "
        "named like a part of one, such as registered.nii.gz. Other files stay."
    )


def offer_report_packages(dialogs: Dialogs) -> list[str]:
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
