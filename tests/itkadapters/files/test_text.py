import csv
import sys

import pytest

from itkadapters.files.text import LONGEST_LINE, MOST_BYTES, MOST_LINES, read_text, split_table, write_table
from warpsolver.basics import InputError, OptionError


def decode(tmp_path, data, encoding=None):
    (tmp_path / "a.csv").write_bytes(data)
    return read_text(tmp_path / "a.csv", encoding)


def cells(content):
    return [row.cells for row in split_table(content, "a.csv").rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(tmp_path, encoding):
    assert decode(tmp_path, "Tür 右,1\r\nb,2\rc,3\n".encode(encoding)) == ("Tür 右,1\nb,2\nc,3\n", ())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Schädel größer,1", "cp1252"),
        ("Передняя спайка,1\nЗадняя спайка,2", "cp1251"),
        ("ひだりの目,1\n鼻の先,2", "cp932"),
    ],
)
def test_code_pages_are_guessed_aloud(tmp_path, text, encoding):
    if encoding != "cp1252":
        pytest.importorskip("charset_normalizer")
    content, (finding,) = decode(tmp_path, text.encode(encoding))
    assert content == text
    assert encoding in finding
    assert "--encoding" in finding
    assert decode(tmp_path, text.encode(encoding), encoding) == (text, ())


def test_the_systems_code_page_comes_first(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    assert decode(tmp_path, "čelo".encode("cp1250")).content == "čelo"


def test_guessing_works_without_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    assert decode(tmp_path, "aäöü".encode("cp1252")).content == "aäöü"


def test_a_stray_byte_spoils_nothing_else(tmp_path):
    assert decode(tmp_path, "é ü ö ".encode() + b"\xeb").content == "é ü ö ë"


def test_unreadable_files(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="save it as CSV"):
        decode(tmp_path, b"PK\x03\x04" + bytes(range(256)))
    with pytest.raises(InputError, match="not valid utf-8"):
        decode(tmp_path, b"\xe4", "utf-8")
    with pytest.raises(OptionError, match="not a known text encoding"):
        decode(tmp_path, b"a", "zip")


def test_limits(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="64 MB"):
        read_text(tmp_path / "big.csv")
    with pytest.raises(InputError, match="250,000 lines"):
        cells("\n" * (MOST_LINES + 1))
    with pytest.raises(InputError, match="has a line of over"):
        cells("a" * (LONGEST_LINE + 1))


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_tables_of_paths_keep_their_spaces(delimiter):
    rows = [["case", "fixed", "moving"], ["visit 1", "scan 1 of 2.nii", r"C:\a b\2.nii"], ["visit 2", "c.nii", ""]]
    assert cells("\n".join(map(delimiter.join, rows))) == rows


def test_a_stray_quote_does_not_swallow_the_next_rows():
    assert cells('a,1,"open\nb,2,x\nc,3,y') == [["a", "1", "open"], ["b", "2", "x"], ["c", "3", "y"]]


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1", "#note", "it's", "-3"]
    write_table(tmp_path / "a.csv", ["label", "value"], [(label, -1.5) for label in labels])
    with (tmp_path / "a.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    assert [row[0] for row in rows] == ["'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "''=1", "#note", "it's", "-3"]
    assert {row[1] for row in rows} == {"-1.5"}
    _, *rows = split_table((tmp_path / "a.csv").read_text(), "a.csv").rows
    assert [row.cells[0] for row in rows if not row.is_comment] == labels
