import gzip

import pandas as pd
import pytest

import garchdask as gd
from tests.forms import workbook, zipped


def day(number):
    return f"date,close\n2021-01-{number:02},{number}\n"


def test_a_folder_gives_its_tables_in_any_form_and_reports_the_rest(file, tmp_path, caplog):
    file(day(4), "a.csv")
    file(gzip.compress(day(5).encode()), "b.CSV.gz")
    file(zipped({"6.csv": day(6), "more/7.tsv": day(7)}), "c.zip")
    file(workbook(Sheet=[["date", "close"], [20210108, 8]]), "d.xlsx")
    for name in ("notes.txt", "._a.csv", "~$d.xlsx", "older/e.csv"):
        file("not a table", name)
    assert gd.read_index(tmp_path).tolist() == [4, 5, 6, 7, 8]
    assert "not those of tables: 2. First: notes.txt" in caplog.text


def test_text_files_count_in_a_folder_that_has_no_other_tables(file, tmp_path):
    file(day(4).encode("utf-16"), "a.txt")
    assert gd.read_index(tmp_path).tolist() == [4]


def test_a_pattern_reaches_into_folders_and_a_file_counts_once(file, tmp_path, caplog):
    first = file(day(4), "[old]/a.csv")
    file(day(5), "new/b.csv")
    assert gd.read_index([f"{tmp_path}/**/*.csv", first]).tolist() == [4, 5]
    assert gd.read_index(f"{tmp_path}/[old]/?.csv").tolist() == [4]
    assert not caplog.text


def test_files_and_frames_mix_and_a_clash_names_both(file):
    frame = pd.DataFrame({"date": ["2021-01-05"], "close": [5]})
    assert gd.read_index([file(day(4)), frame]).tolist() == [4, 5]
    with pytest.raises(gd.InputError, match=r"table.csv, row 2, and <DataFrame.*row 1: 2021-01-05 has two"):
        gd.read_index([file(day(5)), frame.assign(close=6)])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.csv", "There is no file"), ("", "holds no file that ends in"), ("*.csv", "No file matches")],
)
def test_what_holds_no_table_is_refused(tmp_path, name, cause):
    with pytest.raises(gd.InputError, match=cause):
        gd.read_index(tmp_path / name)


@pytest.mark.parametrize(("source", "cause"), [([], "No file was given"), (7, "a path or a DataFrame, not")])
def test_what_is_no_source_is_refused(source, cause):
    with pytest.raises(gd.InputError, match=cause):
        gd.read_options(source)


def test_an_empty_answer_among_files_with_data_is_counted(file, tmp_path, caplog):
    file(day(8), "08.csv")
    for name, text in {"09.csv": "", "10.csv": "date,close\n", "11.json": '{"data": []}'}.items():
        file(text, name)
    assert gd.read_index(tmp_path).tolist() == [8]
    assert "09.csv and 2 other files: Files left out because they hold no data: 3." in caplog.text
