import pytest

from slicerwarp.batch.cases import folder_name, read_cases
from warpsolver.basics import InputError

HEADER, ROW = "case,fixed,moving,fixed_points,moving_points", "f.nii,m.nii,f.csv,m.csv"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **shared):
        (tmp_path / "cases.csv").write_text(text, encoding)
        return read_cases(tmp_path / "cases.csv", shared, {"smoothing": float, "field": str, "model": str})

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_tables_as_spreadsheets_save_them(read, tmp_path, encoding, delimiter):
    (tmp_path / "my scans").mkdir()
    (tmp_path / "my scans" / "f.nii").touch()
    text = (
        "Lung study\n\nName,Fixed Image,MOVING,fixed-points,Moving points,--smoothing,Age,\n"
        "Zoë 1, my scans\\f.nii ,m.nii,f.csv,m.csv,2,61,\n,,,,\n# b,f,m,f,m\n"
    )
    (case,), findings = read(text.replace(",", delimiter), encoding, smoothing=1)
    assert (case.name, case.folder, case.options, case.problem) == ("Zoë 1", "Zoë 1", {"smoothing": 2}, "")
    assert case.inputs["fixed"] == str(tmp_path / "my scans" / "f.nii")
    assert '"Age"' in findings[-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column fixed, moving"),
        ("fixed,moving,fixed_points\na,b,c", "no column moving_points"),
        (HEADER, "lists no cases"),
        (f"{HEADER},smothing\na,{ROW},1", "call it smoothing"),
        (f"{HEADER},Fixed\na,{ROW},g.nii", "two columns for fixed"),
        (f"{HEADER}\na,{ROW}\nA,{ROW}", "Line 3 of cases.csv repeats"),
    ],
)
def test_a_table_that_cannot_be_understood_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_bad_row_fails_alone(read):
    cases, _ = read(f"{HEADER},field\na,{ROW}\nb,f.nii,,f.csv,m.csv\nc,{ROW},,extra\nd,{ROW},../field.nii")
    assert not cases[0].problem
    for case, words in zip(cases[1:], ["nothing under moving", "no column name", "plain file name"], strict=True):
        assert words in case.problem


def test_unnamed_cases_keep_their_names_when_rows_are_added(read):
    header, rows = HEADER.removeprefix("case,"), [f"f.nii,{name}/t1.nii.gz,f.csv,m.csv" for name in ("p1", "p2", "p2")]
    few, more = ([case.name for case in read("\n".join([header, *some]))[0]] for some in (rows[1:], rows))
    assert more[1:] == few
    assert more[0].startswith("p1_t1-")
    assert len(set(more)) == 3


def test_folder_names_are_safe_and_distinct():
    names = ["../a", "a/b", "a\\b", "a:b", ".", "..", ".outdated", "CON", "nul.txt", "a.", "-rf", "summary.csv"]
    folders = [folder_name(name) for name in [*names, "x" * 300, "x" * 301, "𠀀" * 99]]
    assert len(set(folders)) == len(folders)
    assert all(folder[0].isalnum() and len(folder.encode()) < 255 for folder in folders)
    assert not set("".join(folders)) & set("./\\:")
    assert [folder_name(name) for name in ("007", "a_b", "肝臓 1.2")] == ["007", "a_b", "肝臓 1.2"]


def test_a_rows_model_ignores_shared_options_that_it_does_not_have(read):
    cases = read(f"{HEADER},model\na,{ROW},\nb,{ROW},rigid", kernel="tps", folds="warn")[0]
    assert [case.options for case in cases] == [{"kernel": "tps", "folds": "warn"}, {"model": "rigid", "folds": "warn"}]


@pytest.mark.parametrize("units", ["-,-,-,-,-", ",(path),(path),[file],[file]", "name,path,path,mm,mm"])
@pytest.mark.parametrize("totals", ["Total,,,,", "TOTAL:,2,2,2,2", "Total (2 cases),,,,\nMean,-,-,-,-"])
def test_units_and_totals_are_no_cases(read, units, totals):
    cases, findings = read(f"{HEADER}\n{units}\na,{ROW}\nb,{ROW}\n{totals}\n")
    assert [case.name for case in cases] == ["a", "b"]
    assert "units or totals were left out (line 2" in findings[0]


def test_a_case_without_paths_or_called_total_is_still_a_case(read):
    cases, findings = read(f"{HEADER}\na,,,,\ntotal,{ROW}\n")
    assert ([(case.name, bool(case.problem)) for case in cases], findings) == ([("a", True), ("total", False)], [])
