import csv
import shutil
import subprocess

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from stock_models.errors import InputError
from stock_models.report.export import export, to_latex, to_markdown
from stock_models.report.tables import export_tables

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


def word_tables(path):
    """Each table's cells, by its caption."""
    document = docx.Document(path)
    captions = [x.text for x in document.paragraphs if x.style.name == "Caption"]
    cells = [[[cell.text for cell in row.cells] for row in x.rows] for x in document.tables]
    return dict(zip(captions, cells, strict=True))


def test_word_keeps_text_as_text(tmp_path):
    names = [*NAMES, "</w:t>&amp;", "{ DATE }", "Kōnā 沖", "a\x00b"]
    table = pd.DataFrame({"fleet": names, "catch": 1234.567, "note": "NOT CONVERGED"})
    (path,) = export({"catch": table}, tmp_path, "word")
    rows = [["fleet", "catch"], *([name.replace("\x00", " "), "1,234.57"] for name in names)]
    assert word_tables(path) == {"Table 1. Catch. [NOT CONVERGED]": rows}


def test_word_holds_the_executive_summarys_tables(short_fit, tmp_path):
    (path,) = export_tables(short_fit, tmp_path, "word")
    tables = word_tables(path)
    assert all("NOT CONVERGED; SIMULATED DATA" in caption for caption in tables)
    for title in ("beside the maximum-likelihood", "Reference points", "Projections", "Decision"):
        assert any(title in caption for caption in tables), title
    header, *rows = next(iter(tables.values()))
    assert [row[0] for row in rows] == [str(year) for year in range(2011, 2022)]
    catch = short_fit.stock.fleets[0].catch[-1].catch
    assert rows[-2][header.index("Catch (t)")] == f"{catch:,.0f}"
    median, lower, upper = np.percentile(short_fit.draws("depletion")[:, -1], [50, 2.5, 97.5])
    cell = rows[-1][header.index("Depletion (fraction of unfished)")]
    assert cell.split() == [f"{median:.3f}", f"({lower:.3f}", "to", f"{upper:.3f})"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_the_page(short_fit, tmp_path):
    paths = export_tables(short_fit, tmp_path, "latex")
    names = [*NAMES, "\\input{x} ^~#&", 'a--b "q" `c`', "Île Kōnā", "age ≥ 5 ± 2 °C µ", "沖 ж"]
    paths += export({"names": pd.DataFrame({"fleet": names})}, tmp_path / "names", "latex")
    inputs = "\n".join(rf"\input{{{path.relative_to(tmp_path).as_posix()}}}" for path in paths)
    preamble = r"\documentclass{article}"
    preamble += r"\usepackage{longtable,booktabs}"
    text = f"{preamble}\n\\begin{{document}}\n{inputs}\n\\end{{document}}\n"
    (tmp_path / "all.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:]
    assert "Overfull" not in done.stdout, done.stdout[-3000:]
    assert (tmp_path / "all.pdf").read_bytes().startswith(b"%PDF")
