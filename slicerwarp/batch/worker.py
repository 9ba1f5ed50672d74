"""The process that registers one case. It reads its job from standard input; see `slicerwarp.batch.runners`."""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

from itkadapters.files.atomic_output import staged_folder
from slicerwarp.batch.cases import CARRY, Case
from slicerwarp.batch.fingerprints import fingerprint
from slicerwarp.batch.folders import is_current, write_record
from slicerwarp.fit_and_register import register
from slicerwarp.results.file_names import RESULT_ENTRIES
from warpsolver.basics import CancelledError, InputError, Progress, SlicerWarpError, no_progress

_BEAT_SECONDS = 0.2


def run_job(job: dict[str, Any], progress: Progress = no_progress) -> str:
    """Returns why the case failed, or nothing."""
    try:
        _register(Case(**job["case"]), Path(job["folder"]), job["fingerprint"], job["overwrite"], progress)
    except SlicerWarpError as error:
        return str(error)
    except MemoryError:
        return "There is not enough memory; use fewer workers, or crop or downsample the images."
    return ""


def _register(case: Case, folder: Path, expected: str, overwrite: bool, progress: Progress) -> None:
    if is_current(folder, expected):  # a cluster repeats a job whose worker was lost just as it finished
        return
    arguments: dict[str, Any] = case.inputs | case.options
    image_format, field = arguments.pop("format", "auto"), arguments.pop("field", None)
    things = [arguments.pop(name) for name in case.inputs if name.startswith(CARRY)]
    result = register(**arguments, progress=progress)
    if fingerprint(case) != expected:
        raise InputError(
            "Its inputs changed after the batch started, or the worker has other files or another version of "
            "SlicerWarp; run the batch again."
        )
    # The record lands together with the result.
    with staged_folder(folder, overwrite, RESULT_ENTRIES, inputs=list(case.inputs.values())) as staged:
        result.save(staged, format=image_format, field=field and staged / field, carry=things, progress=progress)
        write_record(staged, expected)


def _heartbeat() -> Progress:
    """Stops the work once nobody is listening, so that a batch that was killed leaves no process behind."""
    last = time.monotonic()

    def beat(stage: str, fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last > _BEAT_SECONDS:
            last = time.monotonic()
            try:
                os.write(sys.stdout.fileno(), b"\n")
            except OSError as error:
                raise CancelledError("The batch has ended.") from error

    return beat


if __name__ == "__main__":
    print("\n" + json.dumps(run_job(json.load(sys.stdin), _heartbeat())))
