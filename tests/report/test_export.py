import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stock_models.errors import InputError
from stock_models.report.export import export, to_latex, to_markdown

NAMES = ["=1+1", "<b>", "50%_trawl", "[a]|*b*", "50%"]
TABLE = pd.DataFrame({"fleet": NAMES, "=catch": [1234.567, 0.012345, np.nan, 0, 2e6]})


def test_excel_keeps_text_as_text_and_numbers_whole(tmp_path):
    (path,) = export({"catch": TABLE}, tmp_path, "excel")
    sheet = openpyxl.load_workbook(path)["catch"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(x, "s") for x in NAMES]
    assert [cell.value for cell in sheet["B"]] == ["=catch", 1234.567, 0.012345, None, 0, 2e6]
    assert sheet["B1"].data_type == "s"


def test_csv_guards_only_what_a_spreadsheet_would_evaluate(tmp_path):
    (path,) = export({"catch": TABLE}, tmp_path, "csv")
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header == ["fleet", "'=catch"]
    assert [row[0] for row in rows] == ["'=1+1", "<b>", "50%_trawl", "[a]|*b*", "'50%"]
    assert rows[0][1] == "1234.567"


def test_markdown_escapes_markup():
    assert to_markdown(TABLE).splitlines()[1:] == [
        "| --- | ---: |",
        "| =1+1 | 1,234.57 |",
        "| &lt;b&gt; | 0.01235 |",
        r"| 50%\_trawl |  |",
        r"| \[a\]\|\*b\* | 0 |",
        "| 50% | 2,000,000 |",
    ]


def test_latex_escapes_its_special_characters():
    lines = to_latex(TABLE).splitlines()
    assert r"\textless{}b\textgreater{} & 0.01235 \\" in lines
    assert r"50\%\_trawl &  \\" in lines
    assert r"{[}a]\textbar{}{*}b{*} & 0 \\" in lines


@pytest.mark.parametrize("render", [to_markdown, to_latex])
def test_a_mark_is_said_once(render):
    assert render(TABLE.assign(note="NOT CONVERGED")).count("NOT CONVERGED") == 1


def test_an_unknown_format_or_a_path_for_a_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'latex'"):
        export({"catch": TABLE}, tmp_path, "latx")
    with pytest.raises(InputError, match="a table's name"):
        export({"../catch": TABLE}, tmp_path)
    assert not list(tmp_path.iterdir())
