"""`slicerwarp batch`."""

import os
import re
import unicodedata
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slicerwarp.cli import options
from slicerwarp.cli.register import settings
from slicerwarp.cli.terminal import progress_bar, say
from warpsolver.basics import OptionError, millimetres

if TYPE_CHECKING:
    from slicerwarp.batch.table import Entry

_MOST_DEFAULT_WORKERS = 4
_DECIMAL_COMMA = re.compile(r"(?!-?[1-9]\d{0,2},\d{3}$)-?\d+,\d+([eE]-?\d+)?")  # not one that may mark thousands


@click.command()
@click.argument("cases", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, required=True, help="Gets a folder for each case, and summary.csv.")
@click.option("--overwrite", is_flag=True, help="Also replace results that this command did not make.")
@click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="Cases at a time. Default: half the cores, up to 4."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
@click.option("--field", metavar="NAME", help="Also write the full displacement field to this file in each folder.")
@settings
def batch(
    cases: Path, output: Path, overwrite: bool, workers: int | None, scheduler: str | None, **arguments: Any
) -> int:
    """Register every case in the table CASES. Run it again to resume, or to redo what changed.

    The columns are fixed, moving, fixed_points and moving_points, with paths relative to the table. You may add case
    (a name), mask, ignore, check_fixed and check_moving, and any option from --field on, which then holds for that row.
    """
    from tqdm import tqdm

    from itkadapters.files.atomic_output import check_output
    from slicerwarp.batch import runners
    from slicerwarp.batch.cases import read_cases
    from slicerwarp.batch.cohort import Cohort
    from slicerwarp.batch.table import STATUSES, TABLE, check_table

    def tell(sentence: str) -> None:
        with tqdm.external_write_mode():
            say([sentence])

    if workers is not None and scheduler is not None:
        raise OptionError("A cluster has its own workers; give either --workers or --scheduler.")
    parsers = {str(flag.name): partial(_parse_cell, flag) for flag in batch.params if flag.name in arguments}
    listed, findings = read_cases(cases, options.given(arguments), parsers)
    check_output(output, True, folder=True)
    check_table(output / TABLE, overwrite, [cases])
    say([], findings)
    cohort = Cohort(listed, output, overwrite)
    workers = workers or min(max((os.cpu_count() or 1) // 2, 1), _MOST_DEFAULT_WORKERS)
    place = runners.on_this_machine(workers) if scheduler is None else runners.on_cluster(scheduler, tell)
    try:
        with place as runner, progress_bar() as progress:
            cohort.run(runner, progress, lambda entry: tell(_in_words(entry)))
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished cases are kept; run the same command again to resume.", err=True)
        return 130
    counts = Counter(entry.status for entry in cohort.entries)
    tally = ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])
    reused = f" {cohort.reused} needed no new run." * bool(cohort.reused)
    say([f"Cases: {tally}.{reused} {output / TABLE} lists them, worst first."], cohort.findings())
    return 1 if counts["failed"] else 0


def _parse_cell(flag: click.Parameter, cell: str) -> Any:
    """A cell means what the same text would after the flag."""
    if flag.multiple:
        return [part.strip() for part in cell.split(";") if part.strip()]
    if isinstance(flag.type, click.Choice) or flag.name in ("model", "kernel", "smoothing"):
        cell = cell.lower()
    if flag.metavar != "NAME":
        # Tables write 20 as 20.0 where a column has gaps.
        cell = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", unicodedata.normalize("NFKC", cell))
        cell = cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
    try:
        return flag.type.convert(cell, None, None)
    except click.BadParameter as error:
        raise OptionError(f"Correct the {flag.name}: {error.message}") from error


def _in_words(entry: "Entry") -> str:
    error = "" if entry.expected_error_mm is None else f", expected error {millimetres(entry.expected_error_mm)}"
    return f"{entry.case}: {entry.status}{error}. {entry.message}".rstrip()
