"""Tables of points, of any length. Only the coordinates change."""

from pathlib import Path

from itkadapters.files.text import open_text
from itkadapters.landmarks.formats import is_table
from itkadapters.landmarks.formats.point_table import PointTable
from itkadapters.landmarks.reading import choose_list
from slicerwarp.carrying import landmarks
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.carrying.table_columns import TableCarrier
from warpsolver.basics import Finding, Progress, share_of

SUFFIXES = (".csv", ".tsv", ".txt")
_START_CHARACTERS = 1 << 16


def as_list(job: Job, source: Path, output: Path, progress: Progress, has_more: bool) -> list[Finding]:
    """For an output that is no table, or a table that is one list of several."""
    sentence = f"{output.name} holds the labels and positions of {source.name}, but not its other columns."
    return (
        landmarks.KIND.carry(job, source, output, progress)
        + [Finding("columns-dropped", sentence, "warning")] * has_more
    )


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    with open_text(source, job.encoding) as (file, findings):
        if not is_table(file.read(_START_CHARACTERS), source.name):
            return landmarks.KIND.carry(job, source, output, progress)
        table = PointTable.read(file, source.name, job.route.dimension if job.route.start else None)
        points, chosen = choose_list(table.lists, source.name, job.list_name, job.side)
        is_table_wanted = output.suffix.lower() in (*SUFFIXES, source.suffix.lower())
        if not is_table_wanted or not table.is_rewritable(points):
            return as_list(job, source, output, progress, has_more=table.has_other_columns)
        carrier = TableCarrier(job, points, source.name)
        folds = job.route.on_folds(share_of(progress, 0, 0.1))
        table.rewrite(output, carrier.columns, share_of(progress, 0.1, 1))
    return [*findings, *chosen, *carrier.findings, *folds]


def _name(job: Job, source: Path) -> str:
    with open_text(source, job.encoding) as (file, _):
        is_own = is_table(file.read(_START_CHARACTERS), source.name)
    return source.name if is_own and source.suffix.lower() in SUFFIXES else landmarks.KIND.name(job, source)


KIND = Kind(Path.is_file, _carry, _name)
