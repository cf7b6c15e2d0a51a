"""Tell which header is which column, among synonyms, units and the columns of other fleets."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from stock_models.io.notation import tidy
from stock_models.io.tables.units import COUNT_WORDS, Unit, plain, split_unit


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ANY_FLEET = word_set("survey fishery fleet")
_SMALL = word_set("of in the at for by")
# Words that a header may have beside a column's name without changing its meaning.
_FILLERS = (
    _ANY_FLEET
    | COUNT_WORDS
    | word_set(
        "total grand sum annual calendar fishing estimate estimated est reported official nominal "
        "observed index relative standardised standardized stratified swept area mean weight wt "
        "live round whole ww lw fork bin class group input ci cl confidence limit bound interval"
    )
)
_EXACT, _ALIAS, _DECORATED, _FLEET_NAME, _WEAK, _ANY_FLEET_NAME = range(6)  # best first


@dataclass(frozen=True)
class Column:
    """A column of floats, ints, bools or text.

    Attributes:
        required: Whether the header must have it.
        aliases: Other names for it.
        gaps: Whether a row may leave a required column empty.
        weak: Names that count only where no header has a better one.
        unit: One of `units.TARGETS`, to which the header's unit is converted, or `any` where the
            caller converts it.
        role: The `value` of a series, which may be headed by its fleet's name; or an `error`,
            which must belong to that value. The caller deals with a missing value.
    """

    name: str
    kind: type = float
    required: bool = True
    aliases: tuple[str, ...] = ()
    gaps: bool = False
    weak: tuple[str, ...] = ()
    unit: str = ""
    role: str = ""

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = {_WEAK: self.weak, _ALIAS: self.aliases, _EXACT: (self.name,)}
        return {name.replace("_", ""): rank for rank, group in names.items() for name in group}


def heading(cell: object) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", tidy(cell).casefold()).strip("_")


@dataclass(frozen=True)
class Title:
    """A column's `own` header, and any merged header `above` it."""

    own: str
    above: str = ""

    @property
    def text(self) -> str:
        return f"{self.above} {self.own}".strip()

    @property
    def words(self) -> tuple[str, ...]:
        return split_unit(self.above)[0] + split_unit(self.own)[0]

    @property
    def unit(self) -> Unit:
        return split_unit(self.own)[1]

    def is_called(self, name: str) -> bool:
        return heading(name) in (heading(self.own), heading(self.text))


def positions_called(titles: Sequence[Title], name: str) -> list[int]:
    """Where a header is the one that the user wrote. Punctuation counts only to break a tie."""
    found = [i for i, title in enumerate(titles) if title.is_called(name)]
    return [i for i in found if tidy(name) in (titles[i].own, titles[i].text)] or found


def _key(fleet: str) -> frozenset[str]:
    """The words that tell a fleet from others."""
    words = frozenset(re.findall(r"[^\W_]+", plain(fleet)))
    return words - _ANY_FLEET or words


def fleet_named(text: str, fleets: Iterable[str]) -> str | None:
    """The fleet whose name a header holds most fully, if only one does."""
    words = set(re.findall(r"[^\W_]+", plain(text)))
    found = sorted(
        (len(key - _ANY_FLEET), len(words.intersection(plain(name).split())), name)
        for name in set(fleets)
        if (key := _key(name)) and key <= words
    )
    return found[-1][2] if found and (len(found) == 1 or found[-1][:2] > found[-2][:2]) else None


def _rank(words: Sequence[str], unit: Unit, column: Column) -> tuple[int, int] | None:
    """How well some words name a column, and how many of them are left over."""
    if not column.unit and (unit.kind not in ("", "count", "time") or unit.multiplier != 1):
        return None
    words = [word for word in words if word not in _SMALL]
    if not words and unit.text:  # a header that is only a unit
        words = [{"mass": "weight", "count": "number", "fraction": "percent"}.get(unit.kind, "")]
    if column.role == "error":  # the level of a confidence limit
        words = [word for word in words if word not in ("80", "90", "95", "99")] or words
    core = [i for i, word in enumerate(words) if word not in _FILLERS]
    spans = [(a, b) for b in range(min(len(words), 12) + 1) for a in range(b)]
    found = []
    for a, b in spans:
        rank = column.ranks.get("".join(words[a:b]))
        if rank is not None and all(a <= i < b for i in core):
            spare = len(words) - (b - a)
            decorated = spare or (unit.text and rank == _ALIAS)
            found.append((spare, max(rank, _DECORATED if decorated else _ALIAS)))
    return min(found)[::-1] if found else None


def _meaning(
    title: Title, columns: Sequence[Column], known: frozenset[str] = frozenset()
) -> tuple[Column, int] | None:
    """The column that a title names best, if `known` words are passed over, and how well."""
    if not re.search(r"[^\W\d]|%", title.own):
        return None

    def best(words: Sequence[str]) -> tuple[int, int, int] | None:
        found = []
        for i, column in enumerate(columns):
            rest = [word for word in words if not (column.role and word in known)]
            for tried in (words, rest) if len(rest) < len(words) else (words,):
                if rank := _rank(tried, title.unit, column):
                    found.append((rank[1], rank[0], i))
            named = len(rest) < len(words) and _FILLERS.issuperset(rest)
            if column.role == "value" and named:
                found.append((len(rest), _FLEET_NAME if known - _ANY_FLEET else _ANY_FLEET_NAME, i))
        return min(found, default=None)

    whole = best(title.words) if title.above else None
    if whole is None or whole[0]:
        compact = heading(title.own).replace("_", "")
        exact = [
            (column.ranks[compact], i)
            for i, column in enumerate(columns)
            if compact in column.ranks
        ]
        if exact:
            return columns[min(exact)[1]], min(exact)[0]
        whole = best(split_unit(title.own)[0]) or whole
    return whole and (columns[whole[2]], whole[1])


@dataclass
class Match:
    """The positions that could be each column; several mean that the header is ambiguous.

    Attributes:
        sure: The columns found under their own name or a plain alias.
        borrowed: The errors that stand beside another series than the one that is read.
    """

    found: dict[str, list[int]] = field(default_factory=dict)
    sure: set[str] = field(default_factory=set)
    borrowed: list[str] = field(default_factory=list)


def match(
    titles: Sequence[Title],
    columns: Sequence[Column],
    named: Mapping[str, str],
    fleet: str | None = None,
    fleets: Sequence[str] = (),
) -> Match:
    """Find the columns among the titles.

    Args:
        titles: The table's header.
        columns: What to look for.
        named: The header that the user gave for some of them.
        fleet: Whose columns to take, where those of several `fleets` stand side by side.
        fleets: The names of all the stock's fleets.
    """
    result = Match({name: positions_called(titles, title) for name, title in named.items()})
    value = next((column.name for column in columns if column.role == "value"), "")
    if result.found.get(value) == [] and any(fleet_named(t.above, [named[value]]) for t in titles):
        fleet, fleets = named[value], ()  # the user named the merged header
        del result.found[value]
    taken = {i for found in result.found.values() for i in found}
    free = [column for column in columns if column.name not in result.found]
    rest = [i for i, title in enumerate(titles) if i not in taken and not title.own.isdigit()]
    owners = {i: fleet_named(titles[i].text, [*fleets, fleet]) for i in rest} if fleet else {}
    others = {i for i, owner in owners.items() if owner not in (None, fleet)}
    series, meanings = set(others), {}

    def search(wanted: Iterable[Column], known: frozenset[str], own: set[int]) -> None:
        ranked: dict[Column, dict[int, tuple[bool, int]]] = {column: {} for column in wanted}
        for i in rest:
            if found := _meaning(titles[i], columns, known):
                column, rank = meanings[i] = found
                foreign = i in others and (titles[i].above or rank > _ALIAS)
                is_total = others and rank > _ALIAS and "total" in titles[i].words and i not in own
                if column in ranked and not (column.role and (foreign or is_total)):
                    mine = bool(column.role) and i in own and rank != _ANY_FLEET_NAME
                    ranked[column][i] = (not mine, rank)
        for column, ranks in ranked.items():
            if best := min(ranks.values(), default=None):
                result.found[column.name] = [i for i in ranks if ranks[i] == best]
                result.sure |= {column.name} if best[1] <= _ALIAS else set()

    known = _key(fleet) if fleet else frozenset()
    own = {i for i, owner in owners.items() if owner == fleet}
    search((column for column in free if column.role != "error"), known, own)
    series |= {i for i, (column, _) in meanings.items() if column.role == "value"}
    if len(chosen := result.found.get(value, [])) == 1:
        title = titles[at := chosen[0]]
        # A label that is centred over its columns, and not merged, leaves the first one bare.
        if title.above and Title(title.own) in titles and value not in named:
            chosen.append(titles.index(Title(title.own)))
        known, telling = known | set(title.words), set(title.words) - _FILLERS
        group = {i for i in rest if title.above and titles[i].above == title.above}
        own = {i for i in rest if telling and telling <= set(titles[i].words)} | group
        own |= {i for i, owner in owners.items() if owner == fleet and value not in named}
        others -= own
    search((column for column in free if column.role == "error"), known, own)
    if len(chosen) == 1:
        labels = {i for i, (column, _) in meanings.items() if column.role != "value"}
        for column in free:
            if found := result.found.get(column.name):
                if column.role == "error" and len(found) > 1:
                    found[:] = _following(at, found, labels) or found
                elif column.role == "error" and found[0] not in own:
                    before = [i for i in series - labels | {at} if i < found[0]]
                    result.borrowed += [column.name] * (max(before, default=at) != at)
                elif column.name == "year" and len(found) >= 2 and found[0] < at:
                    apart = all(b - a > 1 for a, b in itertools.pairwise(found))
                    found[:] = [max(i for i in found if i < at)] if apart else found
    result.found = {name: found for name, found in result.found.items() if found}
    result.sure |= named.keys() & result.found.keys()
    return result


def _following(value: int, rivals: list[int], labels: set[int]) -> list[int]:
    """The first of like columns after the value, if each follows a value in the same way."""
    offset = min((i - value for i in rivals if i > value), default=0)
    alike = offset and all(i >= offset and i - offset not in labels for i in rivals)
    return [value + offset] if alike else []
