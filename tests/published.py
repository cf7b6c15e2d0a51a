"""The reports' printed tables, which are read beside the reference data."""

import gzip
import io

import pandas as pd


def printed(reference, stock, table):
    return pd.read_csv(reference.parent / "published" / stock / f"{table}.csv")


def ss3_table(folder, heading, file="Report.sso.gz"):
    """The table that starts at the first line beginning with `heading`."""
    with gzip.open(folder / file, "rt") as report:
        lines = report.read().splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith(heading))
    ends = (i for i in range(first, len(lines)) if not lines[i].strip() or lines[i].startswith("#"))
    last = next(ends, len(lines))
    width = len(lines[first].split())
    rows = [" ".join(line.split()[:width]) for line in lines[first:last]]
    return pd.read_csv(io.StringIO("\n".join(rows)), sep=" ")
