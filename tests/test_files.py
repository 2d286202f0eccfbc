"""Files as people save them."""

import gzip
import io
import os
import re
import subprocess
import sys
import zipfile

import pandas as pd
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
    "markdown fence": f"```csv\n{CLEAN}```\n".encode(),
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


def write_models(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    return [folder / f"{name}.csv" for name in texts]


def test_each_file_has_its_own_date_order_and_decimal_mark(tmp_path):
    files = write_models(
        tmp_path,
        a="date,q25,q75,y\n02/01/2024,1.234,2.5,1.125\n02/13/2024,1.250,2.5,2.125\n",
        b="date;q25;q75;y\n01/02/2024;1.234;2.500,5;1,125\n13/02/2024;1.250;2.500,5;2,125\n",
    )
    data = cl.Forecasts.read(files)
    assert data.times.cast(pl.String).to_list() == ["2024-02-01", "2024-02-13"]
    assert data.experts[:, 0, 0].tolist() == [[1.234, 1234], [1.25, 1250]]
    assert data.observed.ravel().tolist() == [1.125, 2.125]


def test_one_files_evidence_does_not_settle_another(tmp_path):
    files = write_models(
        tmp_path, a="date,q50\n02/01/2024,1\n02/13/2024,1\n", b="date,q50\n01/02/2024,2\n"
    )
    with pytest.raises(cl.DataError, match=r"line 2 of .*b\.csv is ambiguous"):
        cl.Forecasts.read(files)
    data = cl.Forecasts.read(files, file_format=cl.FileFormat(date_order="dmy"))
    assert data.experts[0].ravel().tolist() == [1, 2]
    assert any("a.csv has the date '02/13/2024'" in note for note in data.notes)


def test_a_decimal_mark_given_for_one_file_spares_another(tmp_path):
    forecasts, observed = write_models(
        tmp_path, a="time,quantile,value\n1,0.5,61.512\n", y="time;y\n1;1.234\n"
    )
    data = cl.Forecasts.read(forecasts, observed, file_format=cl.FileFormat(decimal=","))
    assert (data.experts.item(), data.observed.item()) == (61.512, 1234)


def test_one_column_settles_the_date_order_of_its_file(read):
    data = read(b"cutoff,ds,value\n02/01/2024,02/15/2024,1\n")
    assert str(data.times[0]) == "2024-02-01"


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("Nov-23", "2023-11-01"),
        ("13.01.2024 01:00 - 13.01.2024 02:00", "2024-01-13 01:00:00"),
        ("2024-01-13 06:00 -05:00", "2024-01-13 11:00:00+00:00"),
    ],
)
def test_months_and_periods_count_by_their_start(read, text, time):
    assert str(read(f"time,value\n{text},1\n".encode()).times[0]) == time


def test_a_zip_archive_of_one_table_is_read(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("export/table.csv", CLEAN)
    assert read(file.getvalue()).to_polars().equals(read(CLEAN.encode()).to_polars())


MONTHS = pd.date_range("2024-01-01", periods=3, freq="MS")
INDEXES = {
    "unnamed": MONTHS,
    "named": MONTHS.rename("date"),
    "periods": MONTHS.to_period(),
    "seconds": MONTHS.as_unit("s"),
    "dates": pd.Index(MONTHS.date),
    "text": MONTHS.strftime("%Y-%m-%d"),
}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("saved", ["", "csv", "parquet"])
def test_a_pandas_index_of_times_is_the_time(tmp_path, index, saved):
    forecasts = pd.DataFrame({"0.1": [1.0, 2, 3], "0.9": [4.0, 5, 6]}, INDEXES[index])[::-1]
    observed = pd.Series([7.0, 8, 9], INDEXES[index])
    if saved:
        for name, table in {"f": forecasts, "y": observed.to_frame("price")}.items():
            getattr(table, f"to_{saved}")(tmp_path / name)
        forecasts, observed = tmp_path / "f", tmp_path / "y"
    if saved == "parquet" and index == "periods" and not hasattr(pl.Series, "ext"):
        pytest.skip("this polars does not say what a stored period's unit is")
    data = cl.Forecasts.read(forecasts, observed)
    assert [str(time)[:10] for time in data.times] == list(INDEXES["text"])
    assert data.experts[:, 0, :, 0].tolist() == [[1, 4], [2, 5], [3, 6]]
    assert data.observed.ravel().tolist() == [7, 8, 9]


def test_an_ordered_categorical_keeps_its_order():
    parts = pd.Categorical(["noon", "dawn", "evening"], ["dawn", "noon", "evening"], ordered=True)
    data = cl.Forecasts.read(pd.DataFrame({"time": 1, "marginal": parts, "value": [2.0, 1, 3]}))
    assert (data.marginals, data.experts.ravel().tolist()) == (list(parts.categories), [1, 2, 3])


def test_a_path_may_hold_a_tilde_and_brackets(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "run [1]").mkdir()
    table = pl.DataFrame({"series": "s", "time": [1, 2], "value": [3.0, 4], "y": 1.0})
    table.write_parquet(tmp_path / "run [1]/f[1].parquet")
    for path in ("~/run [1]/f[1].parquet", "~/run [1]"):
        assert cl.Forecasts.read(path).experts.ravel().tolist() == [3, 4]
    cl.combine_files("~/run [1]/f[1].parquet", None, "~/out[1].parquet", series="series")
    assert pl.read_parquet(tmp_path / "out[1].parquet", glob=False).height == 2
    model = cl.Combiner()
    model.run(cl.Forecasts.read(table))
    model.save("~/m[1].state")
    cl.Combiner.load("~/m[1].state")


WITHOUT_ZONES = """
import sys
sys.modules["tzdata"] = None
from crpslearn.cli import main
main()
"""


def test_offsets_are_read_without_a_zone_database(tmp_path):
    rows = [f"2024-10-27T02:00+0{hours}:00,{model},1,2" for hours in (1, 2) for model in "ab"]
    (path,) = write_models(tmp_path, f="\n".join(["timestamp,model,q50,y", *rows]))
    for flags in ([], ["--split", "hour", "--timezone", "Europe/Berlin"]):
        command = [sys.executable, "-c", WITHOUT_ZONES, "combine", path, *flags]
        run = subprocess.run(
            [*command, "--out", tmp_path / "out.csv"],
            env=os.environ | {"PYTHONTZPATH": ""},
            capture_output=True,
        )
        assert run.returncode == 0, run.stderr.decode()
        assert pl.read_csv(tmp_path / "out.csv").height == 2


@pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)() != 0, reason="only root gives files away")
def test_a_rewritten_file_keeps_its_owner_and_mode(tmp_path, read):
    path = tmp_path / "out.csv"
    path.touch(0o640)
    os.chown(path, 1234, 5678)
    cl.combine(read(CLEAN.encode())).write(path)
    after = path.stat()
    assert (after.st_uid, after.st_gid, after.st_mode & 0o777) == (1234, 5678, 0o640)
    assert after.st_size > 0


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("t;q50;y\n1;1.234;0,5\n", ".", 1234),
        ("t;q50;y\n1;1.234;0.5\n", ",", 1.234),
        ("t,q50,y\n1,1.234,0.5\n", ",", 1.234),
    ],
)
def test_a_file_that_proves_another_decimal_mark_says_so(text, given, expected, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    data = cl.Forecasts.read(tmp_path / "a.csv", file_format=cl.FileFormat(decimal=given))
    assert (data.experts.item(), data.observed.item()) == (expected, 0.5)
    assert sum(f"is not read with {given!r}" in note for note in data.notes) == 1
    assert not any("decimal mark" in note for note in cl.Forecasts.read(tmp_path / "a.csv").notes)


@pytest.mark.parametrize(
    "times",
    [
        ["11.2020", "12.2020", "01.2021"],
        ["52.2020", "1.2021"],
        ["122020", "012021"],
        ["31012021", "01022021"],
        ["12312020", "01012021"],
        [31012021, 1022021],
    ],
)
def test_dates_that_would_pass_for_numbers_in_another_order_are_refused(times):
    with pytest.raises(cl.DataError, match="seems to be a date that ends in its year"):
        cl.Forecasts.read(pl.DataFrame({"date": times, "q50": 1.0}))


@pytest.mark.parametrize(
    "times", [["01.2021", "02.2021"], [201912, 202001], [11999, 12000], ["1.5", "2.25"]]
)
def test_numbers_that_are_in_order_stay_times(times):
    data = cl.Forecasts.read(pl.DataFrame({"date": times[::-1], "q50": [2.0, 1.0]}))
    assert data.experts.ravel().tolist() == [1, 2]
