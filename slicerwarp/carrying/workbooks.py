"""Excel workbooks of points. One that stays a workbook keeps its other cells and sheets."""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from itkadapters.landmarks.formats.cells import NumberReader
from itkadapters.landmarks.formats.workbook import is_workbook, open_workbook, read_workbook, sheet_table
from itkadapters.landmarks.reading import choose_list
from slicerwarp.carrying import tables
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.carrying.table_columns import TableCarrier
from warpsolver.basics import Finding, InputError, OutputError, Progress


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    lists = read_workbook(source, job.route.dimension if job.route.start else None)
    points, findings = choose_list(lists, source.name, job.list_name, job.side)
    table = sheet_table(open_workbook(source, values=True)[points.sheet], source.name)
    if output.suffix.lower() != ".xlsx":
        with tempfile.TemporaryDirectory() as folder:
            with (text := Path(folder, source.name)).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, delimiter="\t").writerows(row.cells for row in table.rows)
            as_text = replace(job, list_name=points.name if points.is_half else None, encoding=None)
            return findings + tables.KIND.carry(as_text, text, output, progress)
    if points.layout is None:
        raise OutputError(f"{source.name} holds pairs, of which only one half is carried; write it as a .csv.")
    carrier, book = TableCarrier(job, points, source.name), open_workbook(source, values=False)
    sheet, lines = book[points.sheet], set(points.layout.lines)
    data = table._replace(rows=[row for row in table.rows if row.line in lines])
    for layout, move, headings, decimals in carrier.columns:
        cells = ((row, column) for row in data.rows for column in layout.columns if not row.cell(column))
        if unknown := [row.line for row, column in cells if sheet.cell(row.line, column + 1).data_type == "f"]:
            raise InputError(
                f"{source.name}, row {unknown[0]}: a coordinate is a formula without a value; save it again in Excel."
            )
        reader = NumberReader(data, layout.columns, source.name)
        old = [reader.position(row, layout.columns) or [np.nan] * len(layout.columns) for row in data.rows]
        for line, position in zip(
            layout.lines, move(np.array(old), layout.lines).round(decimals).tolist(), strict=True
        ):
            for column, value in zip(layout.columns, position, strict=True):
                sheet.cell(line, column + 1).value = None if np.isnan(value) else value
        if headings and layout.headings:
            for column, heading in zip(layout.headings[1], headings, strict=False):
                sheet.cell(layout.headings[0], column + 1).value = heading
    book.save(output)
    sentence = (
        f"{output.name} keeps cells and their formats, but may lose drawings; its formulas are worked out on opening."
    )
    return [*findings, *carrier.findings, *job.route.on_folds(progress), Finding("workbook-rewritten", sentence)]


KIND = Kind(lambda source: source.is_file() and is_workbook(source), _carry, lambda job, source: f"{source.stem}.xlsx")
