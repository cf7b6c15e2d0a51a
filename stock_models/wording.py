"""How messages, tables and plots write names and numbers, so that no identifier stands in prose.

Titles are in lower case, as they stand inside a sentence; `capital` starts one.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

EGG_UNITS = "egg units"
_INITIALS = {
    **{word: word.upper() for word in ("ofl", "abc", "acl", "msy", "spr", "f", "cv", "ess")},
    **{word: word.upper() for word in ("rmse", "sdnr", "mase", "loo", "elpd", "r0")},
}
_WHOLE_NAMES = {
    "natural_mortality": "natural mortality",
    "log_r0": "log of unfished recruitment",
    "sigma_r": "recruitment variability",
    "recruitment_deviation": "recruitment deviations",
    "regime": "recruitment regime",
    "initial_offset": "initial recruitment offset",
    "autocorrelation": "recruitment autocorrelation",
    "depletion_prior": "prior on depletion",
    "curve_shape": "shape of the stock-recruit curve",
    "max_f": "highest allowed F",
    "areas": "area",
    "seasons": "season",
    "settlements": "settlement",
    "growth_patterns": "growth pattern",
    "tags": "tagging",
}
_PARTS = {
    "k": "rate",
    "k_factors": "rate factor",
    "linf": "asymptotic length",
    "t0": "age at length zero",
    "length_young": "length at the young reference age",
    "length_old": "length at the old reference age",
    "cv_young": "CV of young fish",
    "cv_old": "CV of old fish",
    "sd_young": "sd for young fish",
    "sd_old": "sd for old fish",
    "length_50": "length at 50%",
    "age_50": "age at 50%",
    "richards": "Richards shape",
    "top": "plateau width",
    "ascending": "ascending width",
    "descending": "descending width",
    "start": "at the start",
    "end": "at the end",
    "later_rates": "natural mortality at break",
    "mortality_at_age": "",
    "ageing_errors": "ageing error",
    "extra_sd": "added sd",
    "process_error": "process error in",
    "f_walk": "random walk in F",
    "lengths": "length data",
    "ages": "age data",
    "blocks": "in block",
    "steps": "step",
    "values": "value",
    "departures": "departure",
    "sex_offsets": "sex offset",
    "programmes": "programme",
    "initial_seasons": "initial season",
    "log_share": "log share of recruits",
    "log_odds_old": "log odds for old fish",
    "k_effect": "effect on growth rate",
}
_NORTH_PACIFIC_SCENARIOS = (
    "maximum ABC",
    "recommended ABC",
    "recent average F",
    "alternative rate",
    "no fishing",
    "fishing at the OFL",
    "maximum ABC, then the OFL",
)
_SCENARIOS = {"base": "harvest rule", "advised": "advised catch"}
_IDENTIFIER = re.compile(r"[^\W_][\w.+-]*")
_KINDS = {
    "index": "index",
    "lengths": "length compositions",
    "ages": "age compositions",
    "mean_sizes": "mean sizes",
    "sizes_at_age": "mean sizes at age",
    "sizes": "size compositions",
    "morphs": "growth pattern compositions",
    "tag_fleets": "tag recaptures by fleet",
}


def number(value: object, *, as_given: bool = False) -> str:
    """For reading: three significant figures, or all the whole digits. A missing value is empty.

    Args:
        as_given: Keeps seven figures, for a number that the user typed.

    >>> number(0.0000582), number(1234.5), number(1234.5, as_given=True), number(2021), number(True)
    ('0.0000582', '1,234', '1,234.5', '2021', 'yes')
    """
    if not isinstance(value, float):
        return {"True": "yes", "False": "no", "<NA>": "", "None": ""}.get(str(value), str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else "-infinity" if value < 0 else "infinity"
    if not value or abs(value) >= (1e6 if as_given else 99.95):
        return f"{value:z,.0f}"
    text = f"{value:,.7g}" if as_given else f"{value:#.3g}"
    return f"{Decimal(text):f}" if 1e-6 <= abs(value) < 1e-3 else text


def percent(share: float) -> str:
    """To a whole number, or to two figures below 10%. A missing value is empty."""
    return "" if math.isnan(share) else f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def stated_percent(share: float) -> str:
    """A share that was set, such as a target of 17.5%, and so is not rounded to a whole number."""
    return f"{100 * share:.3g}%"


def chance(share: float) -> str:
    """A probability. Draws cannot show that anything is certain."""
    if math.isnan(share):
        return ""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def unit_title(unit: str) -> str:
    """A unit with no brackets, since it may stand inside some.

    >>> unit_title("eggs (SS3's unit)"), unit_title("eggs (billions)")
    ('egg units', 'eggs, billions')
    """
    return EGG_UNITS if unit == "eggs (SS3's unit)" else re.sub(r" \((.*)\)", r", \1", unit)


def amount(value: float, unit: str) -> str:
    """A number with its unit."""
    return f"{number(value)} {unit_title(unit)}"


def plural(number: float, noun: str, many: str | None = None) -> str:
    """The noun that goes with a number. Give `many` where it is not the noun plus s.

    >>> plural(2, "index", "indices"), plural(1, "is", "are")
    ('indices', 'is')
    """
    return noun if number == 1 else many or f"{noun}s"


def count(number: float, noun: str, many: str | None = None) -> str:
    """A number with its noun.

    >>> count(1, "divergence"), count(4000, "draw")
    ('1 divergence', '4,000 draws')
    """
    return f"{number:,.10g} {plural(number, noun, many)}"


def listed(items: Iterable[object], last: str = "and") -> str:
    """Items as a sentence lists them.

    >>> listed([2019, 2020, 2021])
    '2019, 2020 and 2021'
    """
    *first, final = [str(item) for item in items] or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def capital(text: str) -> str:
    """With its first letter in upper case, and the rest as it is."""
    return text[:1].upper() + text[1:]


def words(name: str) -> str:
    """Any identifier as words. Other text is left as it is.

    >>> words("max_abc")
    'max ABC'
    """
    if not _IDENTIFIER.fullmatch(name):
        return name
    return " ".join(_INITIALS.get(word, word) for word in name.split("_") if word)


def fleet_title(name: str) -> str:
    """A fleet's or a stock's name, with spaces for the underscores that SS3 and folders need.

    >>> fleet_title("WA_Recreational")
    'WA Recreational'
    """
    return re.sub(r"_+", " ", name).strip() if _IDENTIFIER.fullmatch(name) else name


def scenario_title(name: str) -> str:
    """A projection's scenario in words.

    >>> scenario_title("base"), scenario_title("scenario_5")
    ('harvest rule', 'scenario 5: no fishing')
    """
    if found := re.fullmatch(r"scenario_([1-7])", name):
        return f"scenario {found[1]}: {_NORTH_PACIFIC_SCENARIOS[int(found[1]) - 1]}"
    return _SCENARIOS.get(name) or words(name)


def parameter_title(name: str) -> str:
    """A parameter, a setting or a reported quantity in words.

    >>> parameter_title("Rec_WA.length_selectivity.ascending")
    'Rec WA length selectivity ascending width'
    >>> parameter_title("male.growth.linf"), parameter_title("log_r0")
    ('male growth asymptotic length', 'log of unfished recruitment')
    >>> parameter_title("spawning_biomass[2021]")
    'spawning biomass in 2021'
    >>> parameter_title("growth_patterns.pattern_2.growth.k")
    'growth pattern 2 growth rate'
    """
    if found := re.fullmatch(r"(.+)\[(-?\d+)\]|(depletion|harvest_rate)_(\d+)", name):
        return f"{parameter_title(found[1] or found[3])} in {found[2] or found[4]}"
    first, *rest = name.split(".")
    head = _WHOLE_NAMES.get(first) or (_PARTS.get(first, words(first)) if rest else words(first))
    if rest and words(rest[0]).lower().startswith(
        head.rpartition(" ")[2] + " "
    ):  # not "area area 1"
        head = head.rpartition(" ")[0]
    return " ".join(filter(None, [head, *(_PARTS.get(part, words(part)) for part in rest)]))


def kind_title(kind: str) -> str:
    """A kind of data in words.

    >>> kind_title("ages"), kind_title("sizes.1"), kind_title("sizes.2")
    ('age compositions', 'size compositions', 'size compositions, set 2')
    """
    kind, _, place = kind.partition(".")
    return _KINDS.get(kind, words(kind)) + f", set {place}" * (place not in ("", "1"))


def data_title(name: str) -> str:
    """A data set, named as `fleet.kind`, in words.

    >>> data_title("Rec_WA.lengths"), data_title("a.b.sizes.1"), data_title("all.tag_fleets")
    ('Rec WA length compositions', 'a.b size compositions', 'tag recaptures by fleet')
    """
    *parts, kind = re.split(r"\.(?!\d+$)", name)
    fleet = "" if kind.startswith("tag_") else ".".join(parts)
    return f"{fleet_title(fleet)} {kind_title(kind)}".strip()
