"""Tables as LaTeX that pdfLaTeX compiles, and that fit an upright page of the article class."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

# Widths are in digits of the footnote size, each of which takes 0.53 em.
_PAGE, _LONGEST_CELL, _BETWEEN, _EM = 78, 20, 1.5, 0.53
_ESCAPES = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # These would be read as options of the line break before them.
    "[": "{[}",
    "*": "{*}",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{MINUS SIGN}": "$-$",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_KNOWN = "ßæÆœŒøØłŁ°±µ§£€\N{NBSP}\u00d7\u2013\u2014\u2018\u2019\u201c\u201d"


def _character(mark: str) -> str:
    if mark.isascii() or mark in _ESCAPES or mark in _KNOWN:
        return _ESCAPES.get(mark, mark)
    letter, *accents = list(unicodedata.normalize("NFD", mark))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX can set any script. pdfLaTeX would stop, so it shows the code point.
    return rf"\ifdefined\Umathchar {mark}\else{{[U+{ord(mark):04X}]}}\fi{{}}"


def escape(text: str) -> str:
    """Text that LaTeX sets as it stands."""
    return re.sub("-(?=-)", "-{}", "".join(map(_character, unicodedata.normalize("NFC", text))))


def _cell(text: str, width: float) -> str:
    """One that is too long for its column wraps, within a name if it must."""
    if len(text) <= width:
        return escape(text)
    pieces = re.split(r"(?<=[a-z][_.(=/])(?=\S)", text)
    breakable = r"\allowbreak{}".join(map(escape, pieces))
    return rf"\parbox[t]{{{width * _EM:.1f}em}}{{\raggedright {breakable}\strut}}"


def _heading(text: str, width: int, numeric: bool) -> str:
    pieces = re.sub(r"(?<=[a-z]_)", "\0", text).split("\0") if len(text) > width else [text]
    lines = [line for piece in pieces for line in textwrap.wrap(piece, max(width, 12))]
    if len(lines) < 2:
        return escape(text)
    return rf"\shortstack[{'r' if numeric else 'l'}]{{{r' \\ '.join(map(escape, lines))}}}"


def _parts(widths: Sequence[float], keys: int) -> Iterator[list[int]]:
    """The columns of each table that a wide one is cut into. All repeat the first `keys`."""
    part = list(range(keys))
    for column in range(keys, len(widths)):
        if part[keys:] and sum(widths[i] + _BETWEEN for i in (*part, column)) > _PAGE:
            yield part
            part = list(range(keys))
        part.append(column)
    yield part


def longtables(rows: Sequence[Sequence[str]], numeric: Sequence[bool], note: str) -> str:
    """`rows` starts with the header. `note` stands above each part of the table."""
    header, *body = rows
    longest = max(_LONGEST_CELL, _PAGE // max(len(header), 1) - 4)
    widths = [
        min(max((len(row[i]) for row in body), default=0), longest) for i in range(len(header))
    ]
    headings = list(map(_heading, header, widths, numeric))
    words = [min(max(map(len, re.split(r"(?<=_)", x))), 12) for x in header]
    keys = header.index("year") + 1 if "year" in header[:3] else min(len(header), 1)
    lines = [r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}"]
    for part in _parts(list(map(max, widths, words)), keys):
        lines.append(rf"\begin{{longtable}}{{{''.join('r' if numeric[i] else 'l' for i in part)}}}")
        if note:
            text = _cell(note, 0.8 * _PAGE)
            lines.append(rf"\multicolumn{{{len(part)}}}{{l}}{{\textbf{{{text}}}}} \\")
        lines += [
            r"\toprule",
            " & ".join(headings[i] for i in part) + r" \\",
            r"\midrule",
            r"\endhead",
        ]
        lines += [" & ".join(_cell(row[i], widths[i]) for i in part) + r" \\" for row in body]
        lines += [r"\bottomrule", r"\end{longtable}"]
    return "\n".join([*lines, r"\endgroup"]) + "\n"
