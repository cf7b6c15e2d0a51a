"""Find a table among a file's lines: its header of one row or several, and which way it runs."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, zip_longest

from stock_models.errors import InputError
from stock_models.io.cells import MAX_COLUMNS, Cell, Grid, Line, is_blank
from stock_models.io.notation import is_missing, is_year, parse_year, tidy
from stock_models.io.tables.headers import Match, Title, heading
from stock_models.io.tables.units import COUNT_WORDS, split_unit

_TITLE_ROWS = 200
_SUMMARY = r"(?:sub|grand)?totals?|sum|mean|average|avg|median|overall|all|min|max"
_UNIT_WORDS = COUNT_WORDS | {"in", "of", "yr", "yrs", "year", "years", "unit", "units"}
_NO_NAME = re.compile(r"Unnamed: \d+.*|\.\.\.\d+")  # what pandas and R put for an empty header

Matcher = Callable[[Sequence[Title]], Match]


@dataclass
class Layout:
    """A table's titles and the lines below them.

    Attributes:
        line: The number of the header's line.
        captions: The text above the header.
        turned: Whether years run across the file, so that each of `lines` is one of its columns.
    """

    grid: Grid
    titles: list[Title]
    line: int
    lines: list[Line]
    captions: list[str]
    turned: bool = False


def filled(cells: Iterable[Cell]) -> list[str]:
    return [tidy(cell) for cell in cells if not is_missing(cell)]


def is_wordy(cells: Iterable[Cell]) -> bool:
    return not any(re.match(r"\W{0,2}\d", text) for text in filled(cells))


def is_comment(cells: Sequence[Cell]) -> bool:
    return bool(re.match(r"#(?![A-Z/0]+[!?]|N/A)", tidy(cells[0])))


def is_summary(cell: Cell, anywhere: bool = False) -> bool:
    """Whether a label is such as `Grand Total`; with `anywhere`, also such as `Mean 2010-19`."""
    pattern = rf"(.*_)?({_SUMMARY})(_.*)?" if anywhere else rf"{_SUMMARY}|.*_total|total_.*"
    return bool(re.fullmatch(pattern, heading(cell)))


def _only_units(cells: Iterable[Cell]) -> bool:
    texts = filled(cells)
    numbers = any(re.fullmatch(r"[1-9][\d.,]*", text) for text in texts)
    return not numbers and all(_UNIT_WORDS.issuperset(split_unit(text)[0]) for text in texts)


def _titles(rows: Sequence[Sequence[Cell]]) -> list[Title]:
    """Join a header's rows. A merged cell spreads to the right, and units join their names."""
    texts = [["" if _NO_NAME.fullmatch(tidy(cell)) else tidy(cell) for cell in row] for row in rows]
    units = [i > 0 and _only_units(row) for i, row in enumerate(texts)]
    titles: list[Title] = []
    spread = [""] * len(texts)
    for stack in zip_longest(*texts, fillvalue=""):
        last = max((i for i, text in enumerate(stack) if text and not units[i]), default=0)
        for i, text in enumerate(stack):
            if text or i >= last:
                spread[i:] = [text] + [""] * (len(stack) - i - 1)
        below = [text if "(" in text else f"({text})" for text in filled(stack[last + 1 :])]
        below = [text for text in below if text not in stack[last]]
        own = " ".join([stack[last], *below]).strip()
        # pandas and R number a repeated header, as in CV.1.
        if (copy := re.fullmatch(r"(.*\D)\.\d", own)) and any(t.own == copy[1] for t in titles):
            own = copy[1]
        titles.append(Title(own, " ".join(filter(None, spread[:last]))))
    while len(titles) > 1 and not titles[-1].own:
        titles.pop()
    return titles


def _continues(header: Sequence[Cell], cells: Sequence[Cell]) -> bool:
    """Whether a row under the header is more of it."""
    if is_comment(cells) or not filled(cells[1:]) or any(map(is_year, cells[:1])):
        return False
    merged = any(is_blank(a) and not is_blank(b) for a, b in zip_longest(header, cells))
    first = next(i for i, cell in enumerate(header) if not is_blank(cell))
    return _only_units(cells) or is_wordy(cells) or (merged and not filled(cells[: first + 1]))


def _upright(grid: Grid, top: list[Line], at: int) -> Layout:
    """The table whose header is, or takes in, line `at` of `top`."""
    start, end = at, at + 1
    while end < min(len(top), at + 3) and _continues(top[at][1], top[end][1]):
        end += 1
    while start > max(at - 2, 0) and grid.delimiter != " ":
        (number, cells), below = top[start - 1], top[start][1]
        spans = [i for i, cell in enumerate(cells) if not is_blank(cell)]
        first = next(i for i, cell in enumerate(below) if not is_blank(cell))
        completes = any(i >= len(below) or is_blank(below[i]) for i in spans)
        inside = spans[-1] < max(len(row) for _, row in top[at : end + 1])
        if number < top[start][0] - 1 or is_comment(cells) or spans == [first] or not inside:
            break
        if start < at and not completes:
            break
        start -= 1
    titles = _titles([cells for _, cells in top[start:end]])
    captions = [" ".join(filled(cells)) for _, cells in top[:at]]
    return Layout(grid, titles, top[at][0], top[end:], captions)


def _years_from(cells: Sequence[Cell]) -> int | None:
    """Where a row's run of years begins, if it holds little else."""
    places = [i for i, cell in enumerate(cells) if is_year(cell)]
    if len(places) < 2 or not is_wordy(cells[: places[0]]) or not is_wordy(cells[places[-1] + 1 :]):
        return None
    years = [found[0] for i in places if (found := parse_year(cells[i]))]
    steps = [b - a for a, b in pairwise(years)]
    ordered = (min(steps) > 0 or max(steps) < 0) and min(map(abs, steps)) <= 5
    return (
        places[0] if ordered and len(filled(cells[places[0] : places[-1]])) < len(places) else None
    )


def _turned(grid: Grid, top: list[Line], at: int, first: int) -> Layout:
    """The table whose years run along line `at` of `top`, from position `first`."""
    (number, years), below = top[at], [cells for _, cells in top[at + 1 :]]
    if (
        first == 0
        and is_year(years[-1])
        and below
        and all(len(cells) == len(years) + 1 for cells in below)
    ):
        years, first = ["", *years], 1  # R leaves out the corner
    rows = [cells for cells in below if not is_comment(cells) and filled(cells[first:])]
    asides = [cells for _, cells in top[:at]] + [row for row in below if not filled(row[first:])]
    for line, cells in top[at + 1 :]:
        if grid.delimiter and cells in rows and filled(cells[len(years) :]):
            cause = f"the line has {len(cells)} cells, but the row of years has {len(years)}."
            raise InputError(cause, grid.name, f"line {line}")
    corner = re.sub(r"(?i)\b(years?|yr)\b|[\\/]", " ", " ".join(filled(years[:first]))).strip()
    columns = list(zip_longest(years, *rows))
    end = max(i for i, cell in enumerate(years) if is_year(cell)) + 1
    after = [column for column in columns[end:] if not is_summary(column[0], True)]
    units = [column for column in after if heading(column[0]) in ("unit", "units")]
    if not first and after:  # the labels stand to the right
        corner, units = tidy(after[0][0]), after
    labels = [column[1:] for column in (*columns[:first], *units)] or [("value",) * len(rows)]
    titles = [Title(t.own, f"{corner} {t.above}".strip()) for t in _titles(labels) if rows]
    titles += [Title("")] * (len(rows) - len(titles))
    lines = [(i + 1, list(cells)) for i, cells in enumerate(columns) if first <= i < end]
    captions = [" ".join(filled(cells)) for cells in asides]
    return Layout(grid, [Title("year"), *titles], number, lines, captions, turned=True)


def _name_years(layout: Layout, match: Matcher) -> None:
    """Give R's row names a title, and call a first column of years `year` if none is."""
    rows = [cells for _, cells in layout.lines if not is_comment(cells) and not is_wordy(cells)]
    if not rows:
        return
    year = match(layout.titles).found.get("year")
    if layout.grid.delimiter and all(len(cells) == len(layout.titles) + 1 for cells in rows):
        # A decimal comma also adds a cell, but leaves the years where they were.
        if year is None:
            shifted = all(is_year(row[0]) for row in rows) and any(
                map(filled, (r[-1:] for r in rows))
            )
        else:
            pairs = [row[year[0] : year[0] + 2] for row in rows]
            shifted = all(is_year(b) and (a == b or not is_year(a)) for a, b in pairs)
        layout.titles[:0] = [Title("")] * shifted
    first = next(i for i, cell in enumerate(rows[0]) if not is_blank(cell))
    years = [row[first] for row in rows if len(row) > first and not is_summary(row[first], True)]
    if year is None and first < len(layout.titles) and all(map(is_year, years)):
        title = layout.titles[first]
        if re.fullmatch(r"x?|.*(year|yr)_.*|.*_(year|yr)", heading(title.own)):
            layout.titles[first] = Title("year")
            layout.captions.append(title.text)


def find_layout(grids: list[Grid], match: Matcher, required: set[str]) -> Layout:
    """The header that names the most columns, under the delimiter or on the sheet that suits it."""
    ranked: list[tuple[tuple[int, ...], Layout | tuple[Grid, list[Line], int]]] = []
    problems = []

    def score(grid: Grid, titles: Sequence[Title], found: Match) -> tuple[int, ...]:
        width = sum(bool(title.own) for title in titles)
        counts = len(required & found.found.keys()), len(required & found.sure), len(found.found)
        shape = (grid.delimiter != " ", width) if found.found else (width > 1, 0)
        return (bool(found.found) and width > 1, *counts, *shape)

    for grid in grids:
        top: list[Line] = []
        try:
            top.extend(islice(grid.lines, _TITLE_ROWS))
        except InputError as error:  # it may come of the wrong delimiter
            problems.append((grid, error))
        headed = 0  # the width of the widest header with a year so far
        for i, (_, cells) in enumerate(top):
            # A title's words are not headers, unless spaces are all that part the numbers too.
            below = top[i + 1][1] if i + 1 < len(top) else []
            fits = len(cells) <= len(below) <= len(cells) + 1
            if grid.delimiter == " " and not (fits and (len(cells) > 1 or is_year(below[0]))):
                continue
            numbers = all(re.fullmatch(r"[\d.,eE+-]*", tidy(cell)) for cell in cells)
            if (
                headed < max(len(filled(cells)) - 1, 2)
                and (first := _years_from(cells)) is not None
            ):
                top.extend(grid.lines)
                layout = _turned(grid, top, i, first)
                ranked.append(
                    ((*score(grid, layout.titles, match(layout.titles))[:-1], MAX_COLUMNS), layout)
                )
                break
            if numbers and headed:
                continue
            found = match(titles := [Title(tidy(cell)) for cell in cells])
            headed = max(headed, len(filled(cells)) * ("year" in found.found))
            ranked.append((score(grid, titles, found), (grid, top, i)))
    if not ranked:
        raise problems[0][1] if problems else InputError("the table is empty.", grids[0].name)
    best, chosen = max(ranked, key=lambda entry: entry[0])
    layout = chosen if isinstance(chosen, Layout) else _upright(*chosen)
    for failed, problem in problems:
        if failed is layout.grid or not best[0]:
            raise problem
    rivals = {
        (c.grid if isinstance(c, Layout) else c[0]).name for s, c in ranked if s[:3] == best[:3]
    }
    if len(rivals) > 1:
        cause = "more than one sheet could hold this table. Name one with the `sheet` setting."
        raise InputError(cause, layout.grid.name)
    layout.lines = list(chain(layout.lines, layout.grid.lines))
    _name_years(layout, match)
    return layout
