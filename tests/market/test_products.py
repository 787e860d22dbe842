import pytest

import garchdask as gd

ROWS = [
    ("SPXW", "2021-01-08", 3700),
    ("SPXW", "2021-01-15", 3700),
    ("SPXW", "2021-01-15", 3705),
    ("SPX", "2021-01-15", 3700),
    ("SPXW", "2021-02-19", 3705),
    ("SPX", "2021-02-20", 3700),  # a Saturday
]


def table(rows, header="root"):
    lines = [f"2021-01-06,{root},{expiry},C,{strike},{i}" for i, (root, expiry, strike) in enumerate(rows, 1)]
    return "\n".join([f"date,{header},expiry,kind,strike,price", *lines])


@pytest.mark.parametrize(
    ("product", "kept"),
    [((), [1, 4, 6]), ("spx", [4, 6]), ("SPXW", [1, 2, 3, 5]), ("SPXW,SPX", [1, 2, 3, 5])],
)
def test_a_chain_goes_whole_to_the_first_product_that_has_it(file, product, kept):
    quotes = gd.read_options(file(table(ROWS)), product=product)
    assert quotes["price"].tolist() == kept
    assert quotes["product"].tolist() == [ROWS[i - 1][0] for i in kept]


def test_the_default_choice_and_what_it_leaves_out_are_reported(file, caplog):
    gd.read_options(file(table(ROWS)))
    assert "in the order SPX, SPXW. --product chooses" in caplog.text
    assert "another product has their date and expiry: 3. First: row 3 (SPXW)" in caplog.text


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [("underlying", "SPX", "SPY"), ("ticker", "NDX", "SPX"), ("product", "MINI", "MONTHLY")],
)
def test_unrelated_products_need_a_choice_even_if_they_share_no_contract(file, header, one, other):
    path = file(table([(one, "2021-01-15", 3700), (other, "2021-02-19", 370)], header))
    with pytest.raises(gd.InputError, match=f"different products: {one}, {other}. Choose with --product"):
        gd.read_options(path)
    assert gd.read_options(path, product=other)["strike"].tolist() == [370]


def test_a_product_that_is_not_there_is_refused_with_those_that_are(file):
    with pytest.raises(gd.InputError, match=r'no product "SPXQ". It holds SPX, SPXW'):
        gd.read_options(file(table(ROWS)), product="SPXQ")


@pytest.mark.parametrize(
    ("header", "standard", "other"),
    [
        ("ticker,root", "SPX,SPX", "SPX,SPXW"),
        ("symbol,contractID", "SPX,SPX210219C03700000", "SPX,SPXW210219C03705000"),
        ("product,option_symbol", "SPX,SPX210219C03700000", "SPX,SPXW210219C03705000"),
        ("symbol", "SPX 02/19/21 C3700", "SPXW 02/19/21 C3705"),
        ("am_settlement", "1", "0"),
        ("expiry_indicator", "", "w"),
        ("ticker,expiry_indicator", "SPX,", "SPX,w"),
    ],
)
def test_whichever_column_tells_two_series_apart_keeps_them_apart(file, header, standard, other):
    rows = [f"20210106,20210219,C,{strike},1,{marks}" for strike, marks in ((3700, standard), (3705, other))]
    path = file("\n".join([f"date,expiry,kind,strike,price,{header}", *rows]))
    assert gd.read_options(path)["strike"].tolist() == [3700]


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [
        ("symbol,ticker", "SXB.AB,SPX", "NDX.AB,NDX"),
        ("symbol,secid", "SXB.AB,1", "NDX.AB,2"),
        ("ticker", "SPX.X", "XSP.X"),
    ],
)
def test_whichever_column_tells_two_indices_apart_stops_the_reading(file, header, one, other):
    rows = [f"20090106,20090221,C,{strike},1,{marks}" for strike, marks in ((900, one), (905, other))]
    with pytest.raises(gd.InputError, match="different products"):
        gd.read_options(file("\n".join([f"date,expiry,kind,strike,price,{header}", *rows])))
