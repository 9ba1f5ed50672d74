"""A batch from start to end: see what is current, run the rest, and keep the table true all the while."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable
from pathlib import Path

from slicerwarp.batch.cases import Case
from slicerwarp.batch.fingerprints import fingerprint, input_digest
from slicerwarp.batch.folders import CaseFolder, has_record, is_current
from slicerwarp.batch.runners import Job, Runner
from slicerwarp.batch.table import TABLE, Entry, finished, unfinished, worst_first, write_entries
from warpsolver.basics import Finding, InputError, Progress, SlicerWarpError, list_in_words, no_progress

_TABLE_SECONDS = 2
_CHECKING_SHARE = 0.05


class Cohort:
    def __init__(self, cases: list[Case], output: Path, overwrite: bool = False) -> None:
        self._cases, self._output, self._overwrite = cases, output.absolute(), overwrite
        self._entries = [unfinished(case, "not run") for case in cases]
        self._digest_of = functools.cache(input_digest)  # many cases may share an atlas
        self.reused = 0

    @property
    def entries(self) -> list[Entry]:
        return worst_first(self._entries)

    def run(
        self, runner: Runner, progress: Progress = no_progress, tell: Callable[[Entry], None] = lambda entry: None
    ) -> None:
        """`tell` hears of each case that ends, other than by being current already."""
        self._write_table()
        try:
            jobs: dict[int, Job] = {}
            for row in range(len(self._cases)):
                progress("Looking for changes", _CHECKING_SHARE * row / len(self._cases))
                if job := self._prepare(row):
                    jobs[row] = job
                elif self._entries[row].status == "failed":
                    tell(self._entries[row])
            self._write_table()
            progress("Registering", _CHECKING_SHARE)
            rows = list(jobs)
            with contextlib.closing(runner(list(jobs.values()))) as outcomes:
                for done, (index, failure) in enumerate(outcomes, 1):
                    self._conclude(rows[index], jobs[rows[index]]["fingerprint"], failure)
                    tell(self._entries[rows[index]])
                    if time.monotonic() - self._written > _TABLE_SECONDS:
                        self._write_table()
                    progress("Registering", _CHECKING_SHARE + (1 - _CHECKING_SHARE) * done / len(rows))
        finally:
            self._write_table()

    def findings(self) -> list[Finding]:
        """On results in the output folder that belong to no case of this table."""
        listed = {case.folder.casefold() for case in self._cases}
        others = [path for path in sorted(self._output.iterdir()) if path.name.casefold() not in listed]
        if not (names := [path.name for path in others if has_record(path)]):
            return []
        sentence = f"These folders hold cases that are not in this table, and may be outdated: {list_in_words(names)}."
        return [Finding("cases-unlisted", sentence, "warning")]

    def _folder(self, row: int) -> CaseFolder:
        return CaseFolder(self._output / self._cases[row].folder)

    def _prepare(self, row: int) -> Job | None:
        """The job, unless the case is current or has failed already."""
        case, folder = self._cases[row], self._folder(row)
        try:
            folder.check_writable(self._overwrite, list(case.inputs.values()))
            try:
                if case.problem:
                    raise InputError(case.problem)
                expected = fingerprint(case, self._digest_of)
            except SlicerWarpError:
                folder.shelve()
                raise
            if not is_current(folder.path, expected):
                folder.shelve()
                if not folder.restore(expected):
                    place = {"folder": str(folder.path), "overwrite": folder.path.exists()}
                    return {"case": dataclasses.asdict(case), "fingerprint": expected, **place}
            self._accept(row)
            self.reused += 1
        except SlicerWarpError as error:
            self._fail(row, str(error))
        except OSError as error:
            self._fail(row, f"{folder.path} cannot be updated ({error.strerror}); check its permissions.")
        return None

    def _conclude(self, row: int, expected: str, failure: str) -> None:
        """What is on the disk decides, not what the worker says."""
        if is_current(self._folder(row).path, expected):
            self._accept(row)
        else:
            missing = "The worker's result is not here; give workers the same files at the same paths."
            self._fail(row, failure or missing)

    def _accept(self, row: int) -> None:
        self._entries[row] = finished(self._cases[row], self._folder(row).path)
        self._folder(row).clear_shelf()

    def _fail(self, row: int, reason: str) -> None:
        if has_record(shelf := self._folder(row).shelf):
            reason += f" Its earlier result is in {shelf.relative_to(self._output)}."
        self._entries[row] = unfinished(self._cases[row], "failed", reason)

    def _write_table(self) -> None:
        write_entries(self._output / TABLE, self._entries)
        self._written = time.monotonic()
