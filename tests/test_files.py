"""Files as people save them."""

import gzip
import re

import polars as pl
import pytest

import crpslearn as cl
from cases import same

CLEAN = """model,date,hour,quantile,value,observed
Müller,2024-03-04,1,0.5,1234.5,1200.25
Müller,2024-03-14,1,0.5,-0.001234567891234,3
NA,2024-03-04,1,0.5,7,1200.25
NA,2024-03-14,1,0.5,,3
"""


def dates(pattern):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", pattern, CLEAN).encode()


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "grouped digits": SEMICOLONS.replace("1234,5", "1.234,5").replace("1200", "1 200").encode(),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "declared delimiter": ("sep=;\n" + SEMICOLONS).encode(),
    "headers": CLEAN.replace("model,date", " MODEL , Date").encode(),
    "padding": CLEAN.replace(",", ", ").replace("NA", ' "NA"').replace(" 7", ' "7"').encode(),
    "title and blanks": (
        'Forecasts, March\n"by us",,,,,\n\n' + CLEAN.replace("\nNA", "\n\n,,,,,\nNA")
    ).encode(),
    "repeated header": CLEAN.replace("\nNA", "\n" + CLEAN.split()[0] + "\nNA", 1).encode(),
    "trailing delimiters": CLEAN.replace("\n", ",\n").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "day first": dates(r"\3/\2/\1"),
    "month first": dates(r"\2/\3/\1 12:00:00 AM"),
    "dots": dates(r"\3.\2.24"),
    "named month": dates(r'"March \3, \1"'),
    "compact": dates(r"\1\2\3"),
    "midnight": dates(r"\1-\2-\3T00:00:00"),
}


@pytest.fixture
def read(tmp_path):
    def read(raw, **file_format):
        (tmp_path / "table.csv").write_bytes(raw)
        return cl.Forecasts.read(tmp_path / "table.csv", file_format=cl.FileFormat(**file_format))

    return read


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_the_clean_result(read, variant):
    assert read(VARIANTS[variant]).to_polars().rows() == read(CLEAN.encode()).to_polars().rows()


def test_a_workbook_gives_the_clean_result(read, tmp_path):
    table = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    table.write_excel(tmp_path / "book.xlsx", position="B3")
    assert (
        cl.Forecasts.read(tmp_path / "book.xlsx").to_polars().rows()
        == read(CLEAN.encode()).to_polars().rows()
    )


@pytest.mark.parametrize(
    ("raw", "option", "expected"),
    [
        (b"date,value\n03/04/2024,1\n", {"date_order": "mdy"}, ("2024-03-04", "value", 1)),
        (b"time;value\n1;1.234\n", {"decimal": ","}, ("1", "value", 1234)),
        (b'time,value\n1,"1,234"\n', {"decimal": "."}, ("1", "value", 1234)),
        (
            "time,model,value\n1,Модель,2\n".encode("cp1251"),
            {"encoding": "cp1251"},
            ("1", "Модель", 2),
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, raw, option, expected):
    with pytest.raises(cl.DataError, match=f"line 2.*--{next(iter(option)).replace('_', '-')}"):
        read(raw)
    data = read(raw, **option)
    assert (str(data.times[0]), data.names[0], data.experts.item()) == expected


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "no header"),
        (b"time,value\n1,2\n2,two\n", "'two' in column 'value' at line 3"),
        (b"time,value\n1,2\n2,3,5\n3,4\n", "line 3 .* beyond the header"),
        (b"date,value\n2024-01-01,2\n2024-02-30,3\n", "'2024-02-30' .* line 3 .* not a date"),
        (b"date,value\n13/01/2024,2\n01/14/2024,3\n", "has the day first"),
        (b"time,value,value\n1,2,3\n", "'value' more than once"),
        (b'time,value\n1,"2\n2,3\n', "stray quote"),
        (b"PAR1 cut short", "could not be read"),
        (gzip.compress(CLEAN.encode())[:-9], "could not be read"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
    ],
)
def test_a_broken_file_says_where(read, raw, message):
    with pytest.raises(cl.DataError, match=message):
        read(raw)


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.csv.gz"])
def test_formulas_stay_text_and_read_back_as_they_were(tmp_path, name):
    labels = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "'=quoted", "'plain"]
    table = pl.DataFrame({"=series": labels, "time": 1, "value": -1.0})
    result = cl.combine(cl.Forecasts.from_long(table, series="=series"))
    result.write(tmp_path / name)
    written = pl.read_csv(
        tmp_path / name, separator="\t" if "tsv" in name else ",", has_header=False
    )
    assert not written.to_series().str.contains("^[=+@-]").any()
    back = cl.Forecasts.from_long(tmp_path / name, series="=series")
    assert sorted(back.series["=series"]) == sorted(labels)
    same(back.experts.ravel(), result.predictions.ravel())
