"""Changes to the generated stock that divide it: by season, area, growth and sex."""

from tests.io.ss3.generated import (
    YEARS,
    age_row,
    closing,
    free,
    index_rows,
    joined,
    length_row,
    line,
    lines,
    short,
)
from tests.io.ss3.variants import (
    AGES,
    BREAKS,
    CONDITIONAL,
    DEVIATION_SD,
    ENVIRONMENT,
    INITIAL,
    M_AT_AGE,
    OFFSET_MALES,
    POPE,
    discards,
    index,
    sizes_at_age,
    weights_at_age,
)
from tests.io.ss3.variants_tags import tags

# Young fish are caught and seen, so that it matters when they settle.
YOUNG = {
    "trawl": free(30, 10, 70) + free(25, 1, 40),
    "survey": lines(14, 16),
    "age_patterns": "0 0 0 0\n" * 3,
}
RICHARDS = {"growth": "2\n1 12 -999 0", "female_growth": lines(16, 60, 0.2, 0.7)}
RICHARDS |= {"male_growth": lines(15, 56, 0.24, 1.3)}
GROWTH_BLOCKS = {"female_growth": lines(16, 60) + line(0.2, block=(1, 2))}
GROWTH_BLOCKS |= {"biology_variation": short(0.24) + short(0.17)}
K_BY_AGE = {"growth": "3\n1 12 -999 0 2 3 6", "female_growth": lines(16, 60, 0.2, 1.3, 0.7)}
K_BY_AGE |= {"male_growth": lines(15, 56, 0.24, 1.1, 0.9)}
PATTERN_OFFSETS = (-0.1, -0.1, -0.15, 0.2, -0.1, 0.1), (0.1, -0.2, -0.2, 0.3, 0, -0.1)
LARGE = {"log_r0": line(11, 4, 14, phase=1)}  # for the high M of young fish
LORENZEN = LARGE | {"mortality": "2 5"}
BY_AGE = LARGE | {"female_m": "", "male_m": ""}
BROKEN = BREAKS | {"male_m": lines(0.35, 0.22, 0.2)}


def seasons(*months, **changes):
    """The trawl fishes in every season and the hook in the last. Samples come all year."""
    count = len(months)
    catch = [
        (y, s, 1, round((200 + 20 * (y % 9) + 70 * s) / count), 0.05)
        for y in YEARS
        for s in range(1, count + 1)
        if (y + s) % 7
    ]
    catch += [(y, count, 2, 40 + 9 * (y % 4), 0.1) for y in YEARS[5:]]
    return {
        "seasons": joined([count, *months]).strip(),
        "catch": "".join(map(joined, catch)),
        "index": index_rows(3, 2.5, 3000) + index_rows(3, 10, 2600, YEARS[1::4]),
        "more_lengths": length_row(2006, 1, 2) + length_row(2009, 1, 1011) + length_row(2010, 3, 1),
        "more_ages": age_row(2011, 3, 12) + age_row(2012, 1, 4),
    } | (YOUNG | changes)


def quarters(**changes):
    return seasons(3, 3, 3, 3, **changes)


def settlements(method, events, shares, **changes):
    """Each event is a growth pattern, a month, an area and an age."""
    return {
        "distribution": f"{method} 1 {len(events)} 0",
        "settlement": "".join(map(joined, events)),
        "sex_change_and_shares": shares,
    } | changes


def areas(moves=(), rates="", first_age=0.6, shares=None, **changes):
    """The trawl and the survey are in the first area, and the hook in the second."""
    movement = f"{len(moves)} {first_age}\n" + "".join(map(joined, moves)) if moves else "0"
    return settlements(3, [(1, 1, 1, 0), (1, 1, 2, 0)], shares or line(0) + free(-0.6)) | {
        "areas": 2,
        "fleets": "1 -1 1 1 0 trawl\n1 -1 2 2 0 hook\n3 1 1 1 0 survey",
        "movement": movement,
        "other_biology": rates,
        "log_r0": line(8.5, 4, 14, phase=1),
        **changes,
    }


def moving(season=1, rates=None, **changes):
    moves = [(season, 1, 1, 2, 2, 7), (1, 1, 2, 1, 3, 9)]
    return areas(moves, rates or free(-1) + lines(-2.5, -2, -0.8), **changes)


def patterns(female=(0.17, 14, 52, 0.26, 0.1, 0.1), male=(0.2, 13, 49, 0.3, 0.09, 0.07), **changes):
    return settlements(3, [(1, 1, 1, 0), (2, 1, 1, 0)], line(0) + free(-0.4)) | {
        "structure": "2 1",
        "more_females": lines(*female, 1.3e-5, 2.95, 33, -0.4, 0.9, 0.05),
        "more_males": lines(*male, 0.9e-5, 3.02),
        "fraction_female": lines(0.5, 0.6),
        **changes,
    }


def sex_change(direction=1, season=1, male_share=0, curve=None, **changes):
    return {
        "offsets": f"{direction} {season} {male_share} 1",
        "sex_change_and_shares": curve or free(7, 1, 14) + lines(2.5, 0.4),
        "fraction_female": line(0.9 if direction == 1 else 0.1),
        **changes,
    }


def seasonal_weights():
    changes = weights_at_age(2)
    rows = [row.split() for row in changes["wtatage"].splitlines()[1:-1]]
    text = "".join(
        joined([row[0], season, *row[2:6], *(round(float(x) * factor, 5) for x in row[6:])])
        for row in rows
        for season, factor in ((1, 1), (2, 1.15))
    )
    # SS3 looks for males where it would put them if each season had a settlement.
    events = [(1, 1, 1, 0), (1, 7, 1, 0)]
    later = "".join(joined([*r[:4], 2, *r[5:]]) for r in map(str.split, text.splitlines()))
    changes["wtatage"] = "12\n" + text + later + closing(19)
    return seasons(6, 6) | settlements(3, events, lines(0, -0.5)) | changes


QUARTERLY = [(1, month, 1, 0) for month in (1, 4, 7, 10)]
# Otherwise SS3's report, unlike its fit, gives every settlement the last one's CV at age.
ONE_CV = {"female_cv": lines(0.1, 0.1), "male_cv": lines(0.09, 0.09)}
INITIAL_BY_SEASON = {
    "initial_catch": "-999 1 1 90 0.2\n-999 2 1 120 0.3\n-999 2 2 30 0.2\n",
    "initial_f": short(0.05, 0, 1, phase=1) + short(0.08, 0, 1, phase=1) + short(0.03, 0, 1),
}
SEASONAL_EFFECTS = (0, 0.1, 0.01, -0.005, 0.2, 0.1, -0.1, 0.05, 0.3, 0.1, -0.6, 0.3)
SEASONS = {
    "unequal seasons": seasons(2, 4, 6, subseasons=4),
    "catch and a super-period over the seasons": seasons(
        5,
        7,
        catch="".join(joined([y, 0, 1, 300 + 20 * (y % 9), 0.05]) for y in YEARS),
        index="2004 -4 3 3100 0.2\n2004 10 -3 1 1\n2005 -4 -3 1 0.5\n2012 4 3 2500 0.2\n",
    ),
    "initial F by season": seasons(4, 8, curve="3 1", **INITIAL_BY_SEASON),
    "F parameters by season": seasons(4, 8, fishing="2 4 0.1 1 0", ballpark="0.2 2010")
    | {"index_units": "1 2 0 0\n2 0 0 0\n3 1 0 0", "catchability_settings": "1 1 0 0 0 0"}
    | {"index": index_rows(1, 2, 0.1, YEARS[1::7]) + index_rows(1, 8, 0.1, YEARS[2::7])},
    "Pope by season": seasons(4, 8, **POPE, **INITIAL_BY_SEASON),
    "discards and mean sizes by season": seasons(4, 8, **sizes_at_age(1))
    | discards(1, -2, 20)
    | {"mean_sizes": "1 20\n2010 2 1 0 2 1.1 0.1\n2012 9 3 2 1 41 0.05\n" + closing(7)},
    "a fishery's index by season": seasons(4, 8, catchability_settings="1 1 0 0 0 0")
    | {"index": index_rows(1, 2, 900) + index_rows(1, 8, 900)},
    "spawning in a later season, with its index": quarters(spawning_month=4, settlement="1 4 1 0")
    | index(30, index=index_rows(3, 2, 3000) + index_rows(3, 8, 3000)),
    "a step in M by season": seasons(6, 6, mortality="1 2 6 6")
    | {"female_m": lines(0.2, 0.3), "male_m": lines(0.2, 0.25)},
    "M interpolated by season": seasons(4, 8, mortality="4\n" + M_AT_AGE, **BY_AGE)
    | {"settlement": "1 8 1 0", "spawning_month": 2},
    "averaged Lorenzen M, K by age and season": seasons(
        4, 8, mortality="6 3 9", **LARGE, **K_BY_AGE
    ),
    "growth cessation by season": seasons(4, 8, growth="8\n0 999 -999 0", settlement="1 5 1 0")
    | {"female_growth": lines(9, 60, 9, 0.8), "male_growth": lines(9, 56, 8, 0.7)},
    "growth in blocks by season": seasons(4, 8, **GROWTH_BLOCKS),
    "a held plus group by season": seasons(3, 6, 3, growth="1\n1.6 12 -998 0", **GROWTH_BLOCKS),
    "M and weight in blocks by season": seasons(4, 8, female_m=line(0.2, 0.01, 1, block=(1, 2)))
    | {"female_weight": line(1e-5, block=(1, 2)) + line(3)}
    | {"biology_variation": "".join(map(short, (0.3, 0.15, 1.2e-5, 0.9e-5)))},
    # SS3 ignores those on maturity and on the young length.
    "seasonal weight and K": seasons(4, 8, spawning_month=5, settlement="1 5 1 0", **RICHARDS)
    | {"seasonal": "1 1 1 0 0 0 1 0 1 1\n" + "".join(map(short, SEASONAL_EFFECTS))},
    "empirical weights by season": seasonal_weights(),
}
SHORT_YEARS = {"seasons": "1 3", "female_m": free(0.8, 0.01, 2), "male_m": line(0.9)} | YOUNG
SHORT_YEARS |= {"female_growth": free(16, 5, 30) + free(60, 40, 90) + free(0.8, 0.05, 2)}
SHORT_YEARS |= {"male_growth": lines(15, 56, 0.9)}
SEASONS_AS_YEARS = {
    "quarters as years": SHORT_YEARS | INITIAL | {"female_m": line(0.2), "ballpark": "0.2 2010"},
    "quarters as years, F parameters": SHORT_YEARS | RICHARDS | {"fishing": "2 4 0.1 1 0"},
    "quarters as years, Pope and movement": moving(**SHORT_YEARS, **POPE),
    "quarters as years, Lorenzen M": SHORT_YEARS | LORENZEN | {"growth": "1\n1 12 0.1 0"},
    "half years as years, late spawning": SHORT_YEARS
    | LARGE
    | {"seasons": "1 6", "spawning_month": 2, "settlement": "1 1 1 1"},
}
SETTLEMENTS = {
    "spawning within a season": seasons(3, 3, 6, spawning_month=5, settlement="1 7 1 0")
    | index(33, index=index_rows(3, 2, 3000) + index_rows(3, 8, 3000)),
    "settlement within a season": seasons(3, 9, settlement="1 5.5 1 0", **BROKEN),
    "settlement in the next year": seasons(3, 9, spawning_month=7, settlement="1 4 1 0"),
    "late settlement with M in blocks": {"settlement": "1 5 1 0"}
    | {"female_m": line(0.2, 0.01, 1, block=(1, 2)), "biology_variation": short(0.3) + short(0.15)},
    "settlements before and after spawning": quarters(spawning_month=7, **BROKEN, **ONE_CV)
    | settlements(2, QUARTERLY[1:], lines(0, 0, -0.3) + free(0.2, dev=(2, 2004, 2016)) + line(-1))
    | {"biology_variation": DEVIATION_SD},
    "tags on recruits before all have settled": seasons(6, 6, **ONE_CV)
    | settlements(3, QUARTERLY[::2], lines(0, -0.3))
    | {key: text.replace(" 0 0 3 400", " 0 0 0 400") for key, text in tags(seasons=(1, 2)).items()},
    "settlements in one season": settlements(3, QUARTERLY, lines(0, -0.3, 0.2, -1), **YOUNG)
    | LORENZEN
    | ONE_CV,
    "settlements at two ages": seasons(6, 6, spawning_month=7, subseasons=4, more_lengths="")
    | settlements(3, [(1, 7, 1, 0), (1, 2, 1, 1)], lines(0, -0.3)),
}
AREAS = {
    "areas by main effects, with a covariate": areas(
        distribution="2 1 2 0",
        shares=line(0.3) + line(0, env=201) + lines(-0.6, 0.1),
        biology_variation=short(0.8),
        environment=ENVIRONMENT,
    ),
    "recruits' shares with deviations": moving(2, first_age=2, **seasons(6, 6))
    | {"sex_change_and_shares": line(0) + free(-0.6, dev=(2, 2001, 2017))}
    | {"biology_variation": DEVIATION_SD, "settlement": "1 2 1 0\n1 2 2 0\n", "spawning_month": 8},
    "movement by season, with initial F": moving(2, **seasons(4, 8), **INITIAL_BY_SEASON),
    "settlers that move as they arrive": moving(first_age=0, **seasons(6, 6))
    | {"settlement": "1 7 1 0\n1 7 2 0\n"},
    "movement in blocks, from age 4": moving(
        first_age=4,
        rates=line(-1, block=(1, 2)) + lines(-2.5, -2, -0.8),
        biology_variation=short(-0.3) + short(-2),
    ),
    "mirrored movement, and an area's spawning": index(30)
    | moving(rates=free(-1.5) + line(-9998) + line(-9999) + line(-0.5)),
    "staying as a move": areas([(1, 1, 1, 1, 2, 7), (1, 1, 1, 2, 2, 7)], lines(0.5, 1, -1, -1)),
}
GROWTH_GROUPS = {
    "growth patterns as offsets": patterns(*PATTERN_OFFSETS, offsets="0 2", **OFFSET_MALES)
    | {"male_m": line(0.1)},
    "growth patterns as chained offsets": patterns(*PATTERN_OFFSETS, offsets="0 3", **OFFSET_MALES)
    | {"male_m": line(0.1), "female_cv": lines(0.12, -0.3)},
    "males as their pattern's females": patterns(male=(0, 0, 49, 0, 0, 0), **sizes_at_age(-1))
    | {"mean_sizes": "1 20\n2010 7 1 0 2 1.1 0.1\n" + closing(7), "more_ages": CONDITIONAL},
    "growth patterns with M and maturity by age": patterns(
        (14, 52, 0.26, 0.1, 0.1),
        (13, 49, 0.3, 0.09, 0.07),
        mortality="3\n" + M_AT_AGE + M_AT_AGE.replace("0.1", "0.2"),
        maturity="3\n" + "".join(joined(min(a / n, 1) for a in AGES) for n in (8, 4)),
        **BY_AGE,
    ),
    # With no settlement at all in an area, SS3's fast build would read memory that it never set.
    "growth patterns in their own areas": patterns()
    | areas([(1, 1, 1, 2, 2, 7), (1, 2, 2, 1, 3, 9)], free(-1) + lines(-2.5, -2, -0.8))
    | settlements(
        3, [(1, 1, 1, 0), (2, 1, 2, 0), (1, 1, 2, 0), (2, 1, 1, 0)], lines(0, -0.6, -30, -30)
    ),
    "one sex's growth patterns, by main effects": patterns(sexes=-1, more_males="")
    | {"fraction_female": lines(0.4, 0.4), "distribution": "2 1 2 0"}
    | {"sex_change_and_shares": lines(0, -0.4, 0.1, 0.2)},
    "five platoons": {"structure": "1 5 0.4 1 2 4 2 2", "more_ages": CONDITIONAL} | sizes_at_age(1),
    "platoons with an estimated ratio": seasons(4, 8, structure="1 3 -1 -1 0 0", **LORENZEN)
    | {"other_biology": free(0.6, 0.1, 2)},
    "platoons with growth in blocks": {"structure": "1 3 0.7 -1 0 0"} | GROWTH_BLOCKS,
}
SEX_CHANGE = {
    "females become males, with initial F": sex_change(**INITIAL) | {"curve": "3 1"},
    "males become females from age 5": sex_change(-1, season=1.5, curve=lines(4, 3, 0.3)),
    "males in spawning biomass": sex_change(male_share=0.6, spawning_month=4, settlement="1 1 1 1"),
    "sex change in one season": sex_change(season=1, **seasons(4, 8)),
    "sex change in every season": sex_change(season=-1.2, **seasons(4, 8)),
    "sex change in blocks": sex_change(
        curve=line(7, block=(1, 2)) + lines(2.5, 0.4), biology_variation=short(5) + short(9)
    ),
    "sex change and movement": moving()
    | sex_change(curve=lines(7, 2.5, 0.4, 0, -0.6), fraction_female=line(0.999999)),
}
STRUCTURE = SEASONS | SEASONS_AS_YEARS | SETTLEMENTS | AREAS | GROWTH_GROUPS | SEX_CHANGE
