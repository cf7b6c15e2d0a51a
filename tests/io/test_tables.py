import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stock_models.errors import InputError
from stock_models.io import cells
from stock_models.io.notation import to_cell, to_value
from stock_models.io.tables import Column, TableOptions, read_table

COLUMNS = [Column("year", int), Column("catch", unit="tonnes"), Column("port", str, required=False)]
CLEAN = "year,catch,port\n2001,1234.5,Sète\n2002,7,\n"
ROWS = [{"year": 2001, "catch": 1234.5, "port": "Sète"}, {"year": 2002, "catch": 7.0}]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, COLUMNS, TableOptions(**options)).rows

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_are_recognised(read, encoding):
    assert read(CLEAN.encode(encoding)) == ROWS


def test_another_code_page_is_named(read):
    assert (
        read("year,catch,port\n1,2,Сочи".encode("cp1251"), encoding="cp1251")[0]["port"] == "Сочи"
    )


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",,\n"),
        "sep=;\nyear;catch;port\n2001;1.234,5;Sète\n2002;7;NA",
        'year,catch,port\n2001,"1,234.5",Sète\n2002.0,7e0',
        "year;catch;port\n2001;1\u202f234,5;Sète\n2002;7;#N/A",
        " YEAR , Catch ,Port\n 2001 , 1234.5 , Sète \n\n,,\nNA,NA,NA\n2002,7,\n",
        f"Catch by year, in tonnes\n\n# year, catch as landed\n{CLEAN}Total,1241.5\nSource: logs",
        "year,catch,port\n,(t),\n2001,1234.5,Sète\nyear,catch,port\n#2002,9\n2002,7,",
        '"","year","catch","port"\n"1",2001,1234.5,"Sète"\n"2",2002,7,NA\n',
        "year   catch  port\n2001  1234.5  Sète\n2002       7  NA\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_rows(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('year,catch\n2001,"1,234"', 1234, 1.234),
        ("year\tcatch\n2001\t1,234", 1234, 1.234),
        ("year;catch\n2001;1.234", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_names_the_setting_that_decides_it(read, text, point, comma):
    with pytest.raises(InputError, match=r"line 2, column 'catch'.*1234 or 1\.234.*`decimal`"):
        read(text)
    assert read(text, decimal=".")[0]["catch"] == point
    assert read(text, decimal=",")[0]["catch"] == comma


def test_another_cell_settles_the_decimal_mark(read):
    assert read("year;catch\n2001;1,234\n2002;0,5")[0]["catch"] == 1.234
    assert read("year;catch\n2001;1,234\n2002;0.5")[0]["catch"] == 1234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,port\n2001,a", "line 1: column 'catch' is missing"),
        ("year,catch,Catch\n2001,1,2", "could both be `catch`"),
        ("year,catch,port\n2001,1,234,\n2002,7,", "line 2: .*If 1,234 is one number"),
        ("year,catch\n2001,1,5", "line 2: the line has 3 cells"),
        ("year,catch\n2001,1\n2002,about 3", "line 3, column 'catch': the cell must be a number"),
        ("year,catch\n2001,12\u00b9", "line 2, column 'catch': the cell must be a number"),
        ("year,catch\n2001,1e999", "too large"),
        ("year,catch\n2001.5,1", "column 'year': the cell must be a whole number"),
        ("year,catch\n2001,NA", "line 2, column 'catch': the cell has no value"),
        ("year;catch\n2001;1,5\n2002;2.5", "line 3, column 'catch'.*decimal mark"),
        ("year,catch\n,cm\n2001,1", "values in cm cannot be turned into tonnes"),
        ('year,catch,port\n2001,1,"a\n2002,2,b', "line 2: the line has a quote that is not closed"),
        (
            'year,catch,port\n2001,1,"\n2002,2,"\n2003,3,',
            "line 2: the line has a quote that is not closed",
        ),
        ("year,catch\n", "no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0rest", "save it as .xlsx"),
        (b"PK\x03\x04rest", "cannot be read as an .xlsx"),
    ],
)
def test_a_bad_table_gets_a_located_message(read, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(text)


def test_options_rename_pick_and_fill(read):
    text = "Yr,Landed,Area\n2001,5,north\n2001,6,South\n2002,,south"
    options = {"columns": {"year": "yr", "catch": "Landed"}, "where": {"area": "south"}}
    rows = read(text, defaults={"catch": 0}, **options)
    assert rows == [{"year": 2001, "catch": 6}, {"year": 2002, "catch": 0}]
    with pytest.raises(InputError, match="unknown column 'cach'"):
        read(CLEAN, columns={"cach": "catch"})


def test_a_workbook_is_read_from_the_sheet_that_fits(tmp_path):
    table = [["Landings"], [], [None, "Year", "Catch", "Port"], [None, 2001, 1234.5, "Sète"]]
    table.append([None, "2002", "7"])
    path = workbook(tmp_path / "one.xlsx", Notes=[["Read me"]], Data=table)
    assert read_table(path, COLUMNS).rows == ROWS
    path = workbook(tmp_path / "two.xlsx", North=table[:4], South=table)
    with pytest.raises(InputError, match="`sheet` setting"):
        read_table(path, COLUMNS)
    assert read_table(path, COLUMNS, TableOptions(sheet="south")).rows == ROWS


def test_a_formula_with_no_result_is_not_an_empty_cell(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Data=[["year", "catch"], [2001, "=1+1"]])
    with pytest.raises(
        InputError, match="sheet 'Data', row 2, column 'catch': the cell holds a formula"
    ):
        read_table(path, COLUMNS, TableOptions(defaults={"catch": 0}))


def test_a_data_frame_is_read_with_or_without_an_index():
    frame = pd.DataFrame(ROWS)
    for source in (frame, frame.set_index("year"), frame.convert_dtypes()):
        assert read_table(source, COLUMNS).rows == ROWS
    with pytest.raises(InputError, match="DataFrame, row 2, column 'catch'"):
        read_table(frame.assign(catch=[1, "x"]), COLUMNS)


def test_a_large_file_is_refused_before_it_is_read(tmp_path):
    path = tmp_path / "large.csv"
    with path.open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 50,000,000"):
        read_table(path, COLUMNS)


def test_too_many_cells_or_columns_are_refused(read):
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        read("year,catch\n" + "," * cells.MAX_CELLS)
    with pytest.raises(InputError, match="limit of 5,000 columns"):
        read("year,catch" + ",x" * cells.MAX_COLUMNS)


def test_a_workbook_that_unzips_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MAX_UNZIPPED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2000)
    with pytest.raises(InputError, match="unzips to more than the limit"):
        read_table(tmp_path / "book.xlsx", COLUMNS)


@given(st.floats(allow_nan=False, allow_infinity=False) | st.booleans() | st.text(min_size=1))
def test_a_written_cell_reads_back(value):
    assert to_value(to_cell(value), type(value), ".") == value


@pytest.mark.parametrize("text", ["=1+1", "+1", "-a", "@sum", "\t=1", "NA", "007"])
def test_written_text_stays_text(text):
    assert to_cell(text) == f"'{text}"
