"""Setting aside the rows of a table that are not landmarks."""

from itkadapters.files.text import Row
from itkadapters.landmarks.formats.cells import fold, is_number
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import Finding, list_in_words

SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "mean", "average"}


def landmark_rows(rows: list[Row], name: str) -> tuple[list[Row], list[Finding]]:
    """The rows without comments and closing totals, and findings for those of them that hold numbers."""
    data = [row for row in rows if not row.is_comment and not row.cells[0].startswith("```")]
    check_count(len(data), name)
    summary = _summary_rows(data)
    commented_out = [row for row in rows if _is_commented_out(row)]
    findings = [
        Finding(
            "rows-skipped", f"In {name}, {what} were left out (line {list_in_words(str(r.line) for r in skipped)})."
        )
        for what, skipped in (("rows that start with #", commented_out), ("closing totals or averages", summary))
        if skipped
    ]
    return data[: len(data) - len(summary)], findings


def _is_commented_out(row: Row) -> bool:
    """Whether a comment looks like a landmark, and not like a setting such as "# color = 0.4,1,1"."""
    return row.is_comment and "=" not in "".join(row.cells) and sum(is_number(c.lstrip("# ")) for c in row.cells) > 1


def _summary_rows(rows: list[Row]) -> list[Row]:
    """A last row of totals, or the Mean, SD, Min and Max that ImageJ appends."""
    words = [{fold(cell).rstrip(":") for cell in row.cells} for row in rows[-4:]]
    if len(rows) > 4 and all(word in row for word, row in zip(("mean", "sd", "min", "max"), words, strict=True)):
        return rows[-4:]
    return rows[-1:] if len(rows) > 2 and SUMMARY_WORDS & (words[-1] - words[-2]) else []
