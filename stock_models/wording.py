"""The words in which messages, tables and plots name things, so that no identifier stands in prose.

Titles are in lower case, as they stand inside a sentence; `capital` starts one.
"""

import re
from collections.abc import Iterable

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
    "covariate": "covariate",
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
}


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
    """
    if found := re.fullmatch(r"(.+)\[(-?\d+)\]|(depletion|harvest_rate)_(\d+)", name):
        return f"{parameter_title(found[1] or found[3])} in {found[2] or found[4]}"
    first, *rest = name.split(".")
    head = _WHOLE_NAMES.get(first) or (_PARTS.get(first, words(first)) if rest else words(first))
    return " ".join(filter(None, [head, *(_PARTS.get(part, words(part)) for part in rest)]))


def kind_title(kind: str) -> str:
    """A kind of data in words.

    >>> kind_title("ages")
    'age compositions'
    """
    return _KINDS.get(kind, words(kind))


def data_title(name: str) -> str:
    """A data set, named as `fleet.kind`, in words.

    >>> data_title("Rec_WA.lengths")
    'Rec WA length compositions'
    """
    fleet, _, kind = name.rpartition(".")
    return f"{fleet_title(fleet)} {kind_title(kind)}".strip()
