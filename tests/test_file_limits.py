"""Small files that would take gigabytes are read or refused, soon and in little memory."""

import bz2
import io
import json
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter

TABLE = "time,model,value\n" + "".join(f"{step},a,{step}.5\n" for step in range(20_000))
READ_ALL = """
import json, re, sys, time
from pathlib import Path
import crpslearn as cl

results = {}
for path in Path(sys.argv[1]).iterdir():
    started = time.process_time()
    try:
        outcome = f"read {cl.Forecasts.read(path).experts.sum()}"
    except cl.DataError as error:
        outcome = str(error)
    results[path.name] = outcome, time.process_time() - started
peak = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(json.dumps([results, int(peak) / 1000]))
"""


def workbook(stray):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "value"])
        sheet.write_row(1, 0, [1, 2.5])
        if stray.startswith("formatted"):
            sheet.write_blank(stray.split()[1], None, book.add_format({"bold": True}))
        else:
            sheet.write(stray, "x")
    return file.getvalue()


def zipped(**parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def constant_parquet():
    file = io.BytesIO()
    pl.select(time=pl.repeat(1, 10**7, dtype=pl.Int8), value=pl.lit(1, pl.Int8)).write_parquet(
        file, row_group_size=10**7
    )
    return file.getvalue()


FAR_ODS = (
    '<table:table table:name="s"><table:table-row table:number-rows-repeated="1048576">'
    '<table:table-cell table:number-columns-repeated="16384" office:value-type="float"/>'
    "</table:table-row></table:table>"
)
FAR_XLSB = b"\0\4" + (2**20 - 1).to_bytes(4, "little") + b"\2\4" + (16_383).to_bytes(4, "little")
FILES = {
    "last-cell.xlsx": (lambda: workbook("XFD1048576"), "reaches XFD1048576"),
    "last-row.xlsx": (lambda: workbook("Z1048576"), "reaches Z1048576"),
    "formatted.xlsx": (lambda: workbook("formatted XFD1048576"), "read 2.5"),
    "last-cell.ods": (
        lambda: zipped(**{"mimetype": "", "content.xml": FAR_ODS}),
        "reaches XFD1048576",
    ),
    "last-cell.xlsb": (
        lambda: zipped(**{"[Content_Types].xml": "", "xl/worksheets/sheet1.bin": FAR_XLSB}),
        "reaches XFD1048576",
    ),
    "early-commas.csv": (
        lambda: TABLE.replace("\n4,", "," * 20_000 + "\n4,").encode(),
        "read 200000000.0",
    ),
    "late-commas.csv": (
        lambda: TABLE.replace("\n9000,", "," * 20_000 + "\n9000,").encode(),
        "read 200000000.0",
    ),
    "header-commas.csv": (
        lambda: TABLE.replace("\n", "," * 20_000 + "\n", 1).encode(),
        "read 200000000.0",
    ),
    "far-cell.csv": (
        lambda: TABLE.replace("\n4,", "," * 20_000 + "x\n4,").encode(),
        "line 5 of",
    ),
    "far-title.csv": (
        lambda: TABLE.replace("\n", "," * 16_000 + "x\n", 1).encode(),
        "stray cells at its end",
    ),
    "wide.csv": (
        lambda: "\n".join(",".join(f"{c}{n}" for n in range(50_000)) for c in "c1").encode(),
        "50,000 columns, and the limit is 16,384",
    ),
    "8GB.csv.bz2": (lambda: bz2.compress(b"\0" * 10**7) * 800, "decompresses to more than"),
    "constant.parquet": (constant_parquet, "decompresses to 20,000,000 cells"),
}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the peak memory is read from /proc")
    folder = tmp_path_factory.mktemp("large")
    for name, (make, _) in FILES.items():
        (folder / name).write_bytes(make())
    run = subprocess.run([sys.executable, "-c", READ_ALL, folder], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("name", FILES)
def test_it_is_read_or_refused_within_ten_seconds(measured, name):
    outcome, seconds = measured[0][name]
    assert FILES[name][1] in outcome
    assert seconds < 10


def test_none_takes_500_megabytes(measured):
    assert measured[1] < 500
