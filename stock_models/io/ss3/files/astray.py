"""Find where the reading of an SS3 file went astray, from its comments and its lines' lengths.

SS3's files are read by position, so one missing or extra value shifts all that follow, and the
error shows far from its cause. SS3 and r4ss label what they write, and most files keep the labels.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from stock_models.errors import InputError
from stock_models.io.ss3.files.tokens import Place, Read, Reader, TextLine
from stock_models.wording import count

# The start of the comment beside a setting, and the part of our name for it that must be there.
_SETTINGS = {
    r"st(art)? ?yr$": "the first year",
    r"end ?yr$": "the last year",
    r"n ?seas": "the number of seasons",
    r"months(/| per )seas": "the months of a season",
    r"n ?subseasons": "the number of sub-seasons",
    r"spawn month": "the spawning month",
    r"n ?(sexes|genders)": "the number of sexes",
    r"n ?ages": "the plus age",
    r"n ?areas": "the number of areas",
    r"n ?fleets( \(|$)": "the number of fleets",
    r"n (fleets with discard|discard fleets)": "the number of fleets with discards",
    r"use meanbody": "whether there are mean body sizes",
    r"length bin method": "the method for population length bins",
    r"use (length composition data|lencomp)": "whether there are length compositions",
    r"n (length ?bins|lbins)": "length bins",
    r"n age ?bins": "the number of age bins",
    r"n ageerror definitions": "the number of ageing errors",
    r"lbin method for age": "the method for length ranges",
    r"use meansize.at.age": "whether there are mean sizes at age",
    r"n environ variables": "the number of environmental variables",
    r"n sizefreq methods": "the number of size frequency methods",
    r"do tags": "whether there are tags",
    r"morphcomp data": "whether there are morph compositions",
    r"n growth patterns": "the number of growth patterns",
    r"n platoons": "the number of platoons",
    r"recr dist method": "the method for distributing recruits",
    r"number of recruitment settlement": "the number of settlement events",
    r"n movement definitions": "the number of moves",
    r"first age that moves": "the first age that moves",
    r"nblock patterns": "the number of block patterns",
    r"blocks per pattern": "the number of blocks",
    r"autogen": "an auto-generation switch",
    r"natm type": "the M option",
    r"growthmodel": "the growth model",
    r"sd add to laa": "the sd added to length at age",
    r"cv growth pattern": "the pattern of growth's CV",
    r"maturity option": "the maturity option",
    r"first mature age": "the first mature age",
    r"fecundity (at length )?option": "the fecundity option",
    r"hermaphroditism option": "the hermaphroditism option",
    r"parameter offset approach": "the parameter offset approach",
    r"femwtlen1": "the seasonal effects",
    r"spawner-recruitment[;:]? option": "the stock-recruit option",
    r"do recdev": "do_recdev",
    r"first year of main recr": "the first year of the main deviations",
    r"recdev phase": "the phase of the main deviations",
    r"(recdev early start|read recdevs)": "the advanced recruitment options",
    r"f ballpark": "the ballpark F",
    r"f method": "the F method",
    r"max f\b": "the maximum F",
    r"n iterations for tuning": "the number of iterations for F",
    r"use 2d ar1": "the switch for 2D autoregressive selectivity",
    r"tg custom": "the switch for tag parameters",
    r"maxlambdaphase": "the last phase of the lambdas",
    r"sd offset": "the sd offset",
}
# Comments that head a part which every file has.
_HEADINGS = {
    r"catch data": "the catch",
    r"cpue and surveyabundance": "the index settings",
    r"q setup": "the catchability settings",
    r"size selex (patterns|types)": "length selectivity",
    r"age selex (patterns|types)": "age selectivity",
    r"input variance adjustments": "the variance adjustments",
}
# SS3's label for a parameter, and ours. Changes through time come first, as they end other labels.
_PARAMETERS = {
    r".* blk\d": "the block from",
    r".* dev se\b": "the deviations' sd",
    r".* dev autocorr": "the deviations' autocorrelation",
    r".* env (add|mult)": "the environmental link",
    r"natm ": "natural mortality",
    r"l at amin": "length young",
    r"l at amax": "length old",
    r"vonbert k": "k",
    r"(cv|sd) young": "cv young",
    r"(cv|sd) old": "cv old",
    r"wtlen 1": "weight coefficient",
    r"wtlen 2": "weight exponent",
    r"mat50": "maturity inflection",
    r"mat slope": "maturity slope",
    r"eggs[ /]": "fecundity",
    r"herm ": "sex change",
    r"moveparm": "movement",
    r"tg (loss|overdisp)": "tag group",
    r"tg (report|rpt)": "tags",
    r"recrdist": "the distribution of recruits",
    r"cohortgrowdev": "the cohort growth deviation",
    r"agekeyparm": "ageing error",
    r"catch mult": "the catch multiplier",
    r"fracfemale": "the fraction female",
    r"sr ln\(r0\)": "log R0",
    r"sr sigmar": "sigma R",
    r"sr regime": "regime",
    r"sr autocorr": "autocorrelation",
    r"initf": "the initial F",
    r"(ln)?q base": "catchability",
    r"q extrasd": "extra sd",
    r"q power": "power",
    r"size ?(sel|dbln|inflection|95%|spline)": "length selectivity",
    r"(age ?(sel|dbln|inflection|95%|spline)|m(in|ax)age@)": "age selectivity",
    r"retain ": "retention",
    r"discmort": "discard mortality",
    r"ln\((dm theta|effn mult)": "overdispersion",
}
# Why SS3 looks for something, or does not.
_RULES = {
    r"the initial F": "SS3 reads an initial F for each fleet that has an equilibrium catch, "
    "which is a catch above 0 for year -999 in the data file, and for no other",
    r"the block from|the deviations'|the environmental link|the trend": "SS3 reads a short line "
    "for each block, trend, link or set of deviations that a parameter's own line asks for",
    r"(extra sd|power|catchability)\b(?! settings)": "SS3 reads a catchability for each row of the "
    "catchability settings, and then any power and extra sd that the row asks for",
    r"retention|discard mortality": "A fleet's discard option decides which of these lines it has",
    r"parameter \d+ of|^(length|age) selectivity": "Each fleet's selectivity pattern decides how "
    "many parameter lines it has",
    r"overdispersion": "SS3 reads one for each Dirichlet parameter that the data file numbers",
    r"the catch multiplier": "SS3 reads one for each fleet whose settings in the data file ask",
    r"\(males\)": "A model with two sexes repeats mortality, growth and weight for males",
    r"the distribution of recruits": "The method for distributing recruits decides these lines",
    r"movement in move": "Each definition of a move has two lines, for young fish and for old",
    r"row of the length compositions$": "A row has 6 values, then one for each sex and bin",
    r"row of the age compositions$": "A row has 9 values, and then one for each sex and age bin",
    r"the sizes at age": "A row has 7 values, and then two for each sex and age bin",
    r"closing row": "The list ends with a row that starts with -9999",
    r"ageing error's|M at age": "There is one value for each age from 0 to the plus age",
    r"^the .* bins$": "The number of bins is given just before them",
    r"settings of (?!a )|compositions' settings|the pattern of the": "There is one row for each "
    "fleet of the data file",
}


@dataclass(frozen=True)
class Clue:
    """A line at which the file and our reading of it disagree.

    Attributes:
        evidence: What the line is, as a clause.
        labelled: What its comment calls it, in our words.
        weak: Whether a comment that was copied with its line could explain it.
        since: The last line before it whose comment agreed with the reading.
    """

    line: TextLine
    read: Read
    evidence: str
    labelled: str = ""
    weak: bool = False
    since: int = 1

    def __str__(self) -> str:
        what = self.read.what
        topics = (what.removeprefix("the parameter line of "), self.labelled)
        rules = [next((x for key, x in _RULES.items() if re.search(key, t)), "") for t in topics]
        size = f" ({count(self.read.size, 'value')})" * (self.read.size > 1)
        return " ".join(
            [
                f"SS3 expects {what}{size} here, but {self.evidence}.",
                *(f"{rule}." for rule in dict.fromkeys(rules) if rule),
                f"A line or a value is missing or extra, between line {self.since} and this one.",
            ]
        )


def _label(comment: str, labels: dict[str, str]) -> str:
    text = " ".join(comment.lower().replace("_", " ").lstrip("# ").split())
    return next((ours for theirs, ours in labels.items() if re.match(theirs, text)), "")


def _quoted(comment: str) -> str:
    text = " ".join(comment.split())
    return f"`{text[:60]}{'...' * (len(text) > 60)}`"


def _names(what: str, label: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(label)}(?!\w)", what))


def _by_comment(line: TextLine, read: Read, fleets: Sequence[str]) -> Clue | bool:
    """A clue; or whether a comment shows that the reading is on track."""
    begins, what, quote = read.start <= line.start, read.what, _quoted(line.comment)
    headings = [(x, label) for x in line.above if begins and (label := _label(x, _HEADINGS))]
    for comment, label in headings[-1:]:
        if not _names(what, label) or what.startswith("the parameter line"):
            return Clue(line, read, f"the comment {_quoted(comment)} heads the next part")
    if begins and line.size in (7, 14) and (label := _label(line.comment, _PARAMETERS)):
        if not _names(what, label):
            weak = what.startswith("the parameter line") and "selectivity" in label
            return Clue(line, read, f"the line's comment is {quote}", label, weak)
        if [name for name in fleets if f"_{name}(" in line.comment] and not any(
            f"_{name}(" in line.comment and _names(what, name) for name in fleets
        ):
            return Clue(line, read, f"the line's comment is {quote}", weak=True)
        return "selectivity" not in label
    elif label := _label(line.comment, _SETTINGS):
        if _names(what, label):
            return True
        lead = "the line's comment is" if begins else "this is a second value beside the comment"
        return Clue(line, read, f"{lead} {quote}", weak=not begins)
    return bool(headings)


def _by_length(reader: Reader, read: Read, before: Read | None) -> Clue | None:
    """A row that starts a line, but does not end with one."""
    if read.size < 2 or read.end > len(reader.fields):
        return None
    line, last = reader.line_at(read.start), reader.line_at(read.end - 1)
    is_parameter = read.what.startswith("the parameter line")
    left = reader.fields[read.end : last.start + last.size]
    ends = not left or not re.fullmatch(r"[-+.\deE]+", left[0])
    if line.start != read.start or (ends and (last is line or not is_parameter)):
        return None
    if line is last and line.size % read.size == 0 and not line.comment:
        return None  # several rows on one line
    # Values may lie anywhere, so there must be some sign that this file keeps a row to a line.
    like = before and before.what == read.what and reader.line_at(before.start).size == read.size
    like = like or bool(before and line is last and reader.line_at(before.start).comment)
    if not (is_parameter or like or (line.above if line is last else line.above or line.comment)):
        return None
    evidence = f"the line has {count(line.size, 'value')}"
    if comment := line.comment or next((x for x in line.above[::-1] if len(x) > 4), ""):
        evidence += f", {'beside' if line.comment else 'under'} the comment {_quoted(comment)}"
    return Clue(line, read, evidence, _label(line.comment, _PARAMETERS))


def _by_next(reader: Reader, read: Read, following: Read | None) -> Clue | None:
    """A single value that was taken from the start of the row that should follow it."""
    line = reader.line_at(read.start)
    if (
        following
        and read.size == 1
        and line.start == read.start
        and line.size == following.size > 4
    ):
        return Clue(line, read, f"the line has the {line.size} values of {following.what}")
    return None


def _clues(reader: Reader, fleets: Sequence[str]) -> tuple[list[Clue], int]:
    """All the clues, and how many of them came before the reading was last seen to be on track."""
    clues: list[Clue] = []
    cleared, since, reads = 0, 1, [None, *reader.reads, None]
    for before, read, following in zip(reads, reader.reads, reads[2:], strict=False):
        lines = [line for line in reader.lines_of(read) if line.comment or line.above]
        found = [_by_comment(line, read, fleets) for line in lines]
        first = reader.line_at(read.start)
        shape = _by_length(reader, read, before) or _by_next(reader, read, following)
        # A comment on the row's own line says more than its length, which says more than the next.
        if shape and not any(isinstance(x, Clue) and x.line is first and not x.weak for x in found):
            found.insert(0, shape)
        clues += [replace(clue, since=since) for clue in found if isinstance(clue, Clue)]
        if found == [True] and lines == [first] and first.start == read.start:
            since = first.number
            # A parameter's label can agree by chance, among others of its kind.
            cleared = cleared if read.what.startswith("the parameter line") else len(clues)
    return clues, cleared


@contextmanager
def watching(reader: Reader, warnings: list[str], fleets: Sequence[str] = ()) -> Iterator[None]:
    """Around the reading of a file: blame an error on the line where the reading went astray.

    A file that reads to its end although its comments disagree adds to `warnings`.
    """
    try:
        yield
    except InputError as error:
        clues, cleared = _clues(reader, fleets)
        if clues[cleared:]:
            reader.refusals.forget_from(place := Place(reader.path, clues[cleared].line.number))
            place.fail(str(clues[cleared]))
        line = reader.line_at(reader.reads[-1].start)
        if reader.reads[-1].size == 1 and line.comment and error.place == f"line {line.number}":
            Place(reader.path, line.number).fail(
                f"{error.cause} The line's comment is {_quoted(line.comment)}. If that names "
                "something else, a value above it is missing or extra."
            )
        raise
    for clue in [clue for clue in _clues(reader, fleets)[0] if not clue.weak][:1]:
        warnings.append(
            f"{Place(reader.path, clue.line.number)}: {clue} The file was read by position, as SS3 "
            "reads it, so either the values or the comments are out of place."
        )
