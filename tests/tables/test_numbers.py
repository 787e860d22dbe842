import pytest

import garchdask as gd


def table(*texts, delimiter=",", header="close"):
    rows = [f'2021-01-{day:02}{delimiter}"{text}"' for day, text in enumerate(texts, 4)]
    return "\n".join([f"date{delimiter}{header}", *rows])


@pytest.mark.parametrize(
    "text",
    [
        *("27258.5", "27,258.5", "27.258,5", "27258,5", "27 258,50", "27\u00a0258.5", "27\u202f258,5"),
        *("27'258.5", "$27,258.50", "¥27258.5", "27.258,5 €", "+2.72585E+04", "2,72585E+04", "0027258.5000"),
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_number_is_read_under_any_marks(file, text, delimiter):
    assert gd.read_index(file(table(text, delimiter=delimiter))).tolist() == [27258.5]


@pytest.mark.parametrize("text", ["-0.05%", "\u22120,05 %", "▲0.05%", "(0.05%)", "-.05%"])
def test_a_rate_may_be_negative_and_carry_its_unit(file, text):
    assert gd.read_rates(file(table(text, header="rate"))).tolist() == [-0.0005]


@pytest.mark.parametrize("mark", ["", ".", "-", "\u2014", "NA", "n/a", "#N/A", "NaN", "null", "ND", " "])
@pytest.mark.parametrize("number", ["1.5", "1,5"])
def test_the_usual_marks_are_missing_values(file, mark, number):
    assert gd.read_index(file(table(number, mark, number))).index.day.tolist() == [4, 6]


def test_one_cell_decides_the_mark_for_its_column(file):
    assert gd.read_index(file(table("27.258", "999,5"))).tolist() == [27258, 999.5]
    assert gd.read_index(file(table("27,258", "999.5"))).tolist() == [27258, 999.5]
    assert gd.read_index(file(table("27,258", "0,125"))).tolist() == [27.258, 0.125]


@pytest.mark.parametrize(("strike", "price"), [("3.700", "10,5"), ("3,700", "10.5")])
@pytest.mark.parametrize("delimiter", ",;")
def test_another_column_decides_for_one_that_is_in_doubt(file, strike, price, delimiter):
    rows = ["date", "expiry", "kind", "strike", "price"], ["20210106", "20210205", "C", strike, price]
    text = "\n".join(delimiter.join(f'"{cell}"' for cell in row) for row in rows)
    assert gd.read_options(file(text))[["strike", "price"]].to_numpy().tolist() == [[3700, 10.5]]


@pytest.mark.parametrize(
    ("text", "delimiter", "point", "comma"), [("27.258", ";", 27.258, 27258), ("27,258", ",", 27258, 27.258)]
)
def test_an_open_mark_stops_and_the_setting_decides_it(file, text, delimiter, point, comma):
    path = file(table(text, delimiter=delimiter))
    with pytest.raises(gd.InputError, match=r"row 2: .*--decimal point or --decimal comma"):
        gd.read_index(path)
    assert [gd.read_index(path, decimal=mark).item() for mark in ("point", "comma")] == [point, comma]


def test_a_point_is_a_decimal_one_between_commas_and_with_a_warning_between_tabs(file, caplog):
    assert gd.read_index(file(table("27.258").replace('"', ""))).item() == 27.258
    assert not caplog.text
    assert gd.read_index(file(table("27.258", delimiter="\t"))).item() == 27.258
    assert "--decimal comma overrides this" in caplog.text


def test_a_rate_has_no_thousands(file):
    assert gd.read_rates(file(table("1,250", delimiter=";", header="rate"))).tolist() == [0.0125]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (text, "is not a number")
            for text in ("1O5", "1,23,4.5", "12 34", "1.5%", "#DIV/0!", "1.2M", "--5")
        ),
        ("2,5", "doesn't have the decimal point that other rows have"),
        ("inf", "is not a finite number"),
        ("1e999", "is not a finite number"),
    ],
)
def test_a_cell_that_is_no_number_like_the_others_is_named(file, text, cause):
    with pytest.raises(gd.InputError, match=f'row 3: close "{text}" {cause}'):
        gd.read_index(file(table("1.5", text, "3.5")))


def test_a_column_is_all_with_percent_signs_or_all_without(file):
    with pytest.raises(gd.InputError, match=r'row 3: rate "0\.015" lacks the %'):
        gd.read_rates(file(table("1.5%", "0.015", header="rate")))
