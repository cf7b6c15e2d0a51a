"""Changes to the generated stock that bring in SS3's options, one family at a time."""

from tests.io.ss3.generated import (
    AGE_BINS,
    PLUS_AGE,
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
from tests.io.ss3.variants_tags import SIZES_AND_TAGS

AGES = range(PLUS_AGE + 1)
DOME = free(42, 20, 70) + lines(-2, 4.5, 5, -4, -1)
AGE_DOME = free(4.5, 1, 10) + lines(-2, 1.2, 2.5, -4, -1)
AGE_PLATEAU = lines(0.02, 0.4, 1.5, -1, 0.3, 0.8, 2.3)
LIMB_OFFSETS = lines(1.5, 0.3, -0.4, 0.5, 0.8)
RETENTION = free(34, 20, 60) + line(3) + line(2, -10, 10) + line(1.5)
SURVIVAL = lines(30, 4, 0.4, 2)
DEVIATION_SD = short(0.3, 0.01, 2) + short(0, -0.99, 0.99)
ENVIRONMENT = "1\n" + "".join(joined([y, 1, (y % 5 - 2) / 4]) for y in YEARS[2:]) + closing(3)
MULTIPLIED = "1 -1 1 1 1 trawl\n1 -1 1 2 0 hook\n3 1 1 1 0 survey"
INITIAL = {"initial_catch": "-999 1 1 200 0.2\n", "initial_f": short(0.05, 0, 1, phase=1)}
POPE = {"fishing": "1 0.9"}


def by_length(codes, parameters, **changes):
    return {"length_patterns": f"{codes}\n1 0 0 0\n1 0 0 0", "trawl": parameters, **changes}


def by_age(codes, parameters, **changes):
    patterns = {"age_patterns": f"{codes}\n0 0 0 0\n10 0 0 0", "by_age": parameters}
    return by_length("0 0 0 0", "") | patterns | changes


def discards(unit, error, value, codes="1 2 0 0", retention=RETENTION + SURVIVAL, **changes):
    rows = "".join(joined([y, 7, 1, value * (1 + y % 3 / 5), 0.3]) for y in YEARS[3::4])
    more = length_row(2012, 1, part=1) + length_row(2014, 1, part=2, sex=0)
    data = {"discards": f"1\n1 {unit} {error}\n{rows}{closing(5)}", "more_lengths": more}
    return by_length(codes, lines(40, 9) + retention) | data | changes


def index(unit, error=0, scale=3000, settings="3 1 0 0 0 0", q=None, **changes):
    return {
        "index_units": f"1 1 0 0\n2 0 0 0\n3 {unit} {error} 0",
        "index": index_rows(3, 7, scale),
        "catchability_settings": settings,
        "catchability": q or free(-0.5),
        **({"length_patterns": "1 0 0 0\n1 0 0 0\n0 0 0 0", "survey": ""} if unit >= 30 else {}),
        **changes,
    }


def two_indices(settings, q):
    rows = index_rows(2, 7, 900, YEARS[6::3]) + index_rows(3, 7, 3000)
    return {"index": rows, "catchability_settings": "2 1 0 0 0 0\n" + settings, "catchability": q}


def trawl_varies(extra, **options):
    trawl = free(40, 20, 70, **options) + line(9)
    return {"trawl": trawl, "selectivity_variation": extra, "environment": ENVIRONMENT}


def sizes_at_age(error):
    means = [round(60 * (1 - 0.8 ** (a + 0.6))) for a in AGE_BINS] * 2
    means = means if error > 0 else [round(1e-5 * x**3, 3) for x in means]
    row = joined([2015, 7, 3, 3, 0, error, 9, *means, *[5, 0, 8] * 8])
    return {"sizes_at_age": "1\n" + row + closing(55), "adjustments": "6 3 0.7\n"}


def weights_at_age(sexes):
    rows = [
        joined(
            [
                year,
                1,
                sex,
                1,
                1,
                fleet,
                *(round(size * a**1.5 / 20, 4) + 0.01 * (fleet > -2) for a in AGES[:13]),
            ]
        )
        for year, growth in ((-2001, 1), (2008, 1.2), (-2012, 0.9))
        for sex in range(1, sexes + 1)
        for fleet in range(-2, 4)
        for size in [growth * (1 + fleet / 20) * (1.1 - sex / 10)]
    ]
    patterns = {"length_patterns": "0 0 0 0\n" * 3, "age_patterns": "12 0 0 0\n" * 3}
    selectivity = {"trawl": "", "hook": "", "survey": "", "by_age": lines(4, 2, 5, 2, 2, 1.5)}
    text = "12\n" + "".join(rows) + closing(19)
    return {"empirical_weights": 1, "wtatage": text, "sexes": sexes} | patterns | selectivity


ESTIMATED_ERROR = "1\n" + joined([-1] * len(AGES)) + joined([-1] * len(AGES))
M_AT_AGE = "".join(joined(round(m + 0.4 / (1 + a), 3) for a in AGES) for m in (0.15, 0.18))
BREAKS = {"mortality": "1 3 1 4.5 9", "female_m": free(0.3, 0.01, 1) + lines(0.2, 0.15)}
OFFSET_MALES = {"male_growth": lines(-0.05, -0.1, 0.15), "male_cv": lines(0.1, -0.1)}
CONDITIONAL = age_row(2016, 3, lengths=(32, 38), sex=1) + age_row(2016, 3, lengths=(40, 40), sex=2)
SPLINE = lines(0, 0.2, -0.05, 20, 33, 45, 62) + free(-3) + lines(-0.8, 0, -0.5)

BIOLOGY = {
    "plain": {},
    "one sex": {"sexes": 1},
    "one sex, a share female": {"sexes": -1, "fraction_female": line(0.4)},
    "unequal sexes": {"fraction_female": line(0.6)},
    "males as females": {
        "male_m": line(0),
        "male_growth": lines(0, 0, 0.3),
        "male_cv": lines(0, 0),
    },
    "M breakpoints": BREAKS | {"male_m": lines(0.35, 0, 0.2)},
    "Lorenzen M": {"mortality": "2 5", "log_r0": free(9.5)},
    "Lorenzen M over a range": {"mortality": "6 3 10", "log_r0": free(9.5)},
    "M at age": {"mortality": "3\n" + M_AT_AGE, "female_m": "", "male_m": ""},
    "M at age, interpolated": {"mortality": "4\n" + M_AT_AGE, "female_m": "", "male_m": ""},
    "M in blocks": {
        "female_m": free(0.2, 0.01, 1, block=(1, 0)),
        "male_m": line(0),
        "biology_variation": short(0.2, phase=2) + short(-0.1),
    },
    "M with deviations": {
        "female_m": free(0.2, 0.01, 1, dev=(1, 1990, 2030)),
        "biology_variation": DEVIATION_SD,
    },
    "offsets 2": BREAKS | OFFSET_MALES | {"offsets": "0 2", "male_m": lines(0.1, 0.2, -0.1)},
    "offsets 3": BREAKS
    | OFFSET_MALES
    | {"offsets": "0 3", "female_m": lines(0.3, -0.3, -0.2), "female_cv": lines(0.12, -0.3)}
    | {"male_m": lines(0.1, -0.2, -0.1)},
    "Linf, plus group by decay": {"growth": "1\n1.5 999 0.25 0"},
    "growth from age 0, no plus correction": {"growth": "1\n0 20 -998 0"},
    "Richards growth": {
        "growth": "2\n1.3 12 -999 0",
        "female_growth": lines(16, 60, 0.2, 0.6),
        "male_growth": lines(15, 56, 0.24, 1.3),
    },
    "growth cessation": {
        "growth": "8\n0 999 -999 0",
        "female_growth": lines(9, 60, 7, 0.6),
        "male_growth": lines(9, 55, 7.5, 0.9),
    },
    "K by age, upwards": {"growth": "3\n1 12 0.2 0 2 1 6", "mortality": "2 5", "log_r0": free(9.5)}
    | {"female_growth": lines(16, 60, 0.2) + free(1.3, 0.1, 3) + line(0.7)}
    | {"male_growth": lines(15, 56, 0.24, 0, 0.9)},
    "K by age, downwards": OFFSET_MALES
    | {"growth": "4\n1.7 999 -999 0 2 7 2", "offsets": "0 2", "male_m": line(0.1)}
    | {"female_growth": lines(18, 60, 0.2, 1.3, 0.7), "male_growth": lines(0, -0.1, 0.1, 1.1, 0.8)},
    "K at single ages": {"growth": "5\n0 12 0.3 0 3 15 4 0", "sexes": 1, "settlement": "1 4 1 0"}
    | {"female_growth": lines(9, 60, 0.2, 0.8, 1.5, 1.2)},
    "CV by age": {"spread": "0.1 1"},
    "sd by length": {"spread": "0 2", "female_cv": lines(2, 5), "male_cv": lines(2, 4)},
    "sd by age": {"spread": "0 3", "female_cv": lines(2, 5), "male_cv": lines(2, 4)},
    "lognormal lengths": {"spread": "0 4"},
    "maturity by age": {"maturity": "2", "female_maturity": lines(4, -1.2), "fecundity": "3 1"},
    "maturity listed by age": {"maturity": "3\n" + joined(min(1, (a + 1) / 8) for a in AGES)},
    "fecundity listed by age": {"maturity": "4\n" + joined(a / 8 for a in AGES)},
    "maturity listed by length": {"maturity": "6\n" + joined(min(1, i / 25) for i in range(39))},
    "fecundity 1": {"female_fecundity": lines(0.8, 0.2)},
    "fecundity 2": {"fecundity": "2 2", "female_fecundity": lines(2e-6, 3.4)},
    "fecundity 3": {"fecundity": "2 3", "female_fecundity": lines(0.9, 1.2)},
    "fecundity 4": {"fecundity": "2 4", "female_fecundity": lines(-1.5, 0.05)},
    "fecundity 5": {"fecundity": "2 5", "female_fecundity": lines(-0.4, 1.3)},
    "weight in blocks": sizes_at_age(-1)
    | {
        "female_weight": line(1e-5, 0, 1, block=(1, 0)) + line(3),
        "biology_variation": short(0.1) + short(-0.15, phase=2),
        "mean_sizes": "1 20\n2008 7 1 0 2 1.1 0.1\n2012 7 1 0 2 1 0.05\n" + closing(7),
    },
    "maturity and fecundity through time": {
        "female_maturity": line(38, dev=(2, 2003, 2016)) + line(-0.3),
        "female_fecundity": line(1, block=(1, 2)) + line(0.1),
        "biology_variation": DEVIATION_SD + short(0.8) + short(1.2),
    },
    "maturity by age in blocks": {
        "maturity": "2",
        "female_maturity": line(4, block=(3, 1)) + line(-1.2),
        "biology_variation": short(1),
    },
    "empirical weights": weights_at_age(2),
    "empirical weights, one sex": weights_at_age(1) | {"maturity": "5", "lengths": ""},
    "spawning in April, settling at age 1": {"spawning_month": 4, "settlement": "1 1 1 1"},
    "spawning in July, settling in March": {"spawning_month": 7, "settlement": "1 3 1 1"},
    "settling in June, M at age": {
        "settlement": "1 6 1 0",
        "mortality": "4\n" + M_AT_AGE,
        "female_m": "",
        "male_m": "",
    },
    "settling at age 1, initial F": INITIAL | {"settlement": "1 2 1 1", "spawning_month": 3},
    "spawning in July, settling at age 0": {"spawning_month": 7, "age_patterns": "0 0 0 0\n" * 3},
    "spawning in May, settling at age 0 in March": INITIAL
    | index(33)
    | {"spawning_month": 5.5, "settlement": "1 3 1 0", "subseasons": 6}
    | {"regime": line(0, block=(3, 2)), "recruitment_variation": short(0.2, phase=2)},
    "settling at age 1": {"settlement": "1 1 1 1"},
    "settling in May": {"settlement": "1 5 1 0", "age_patterns": "0 0 0 0\n" * 3},
    "settling in September": {"settlement": "1 9 1 0", "age_patterns": "0 0 0 0\n" * 3},
    "settling in July, M breakpoints": BREAKS | {"settlement": "1 7 1 0", "male_m": lines(0, 0, 0)},
    "settling in April, Lorenzen M": {
        "settlement": "1 4 1 0",
        "mortality": "2 5",
        "log_r0": free(9.5),
    },
    "uneven bins": {"population_bins": "3 30\n" + joined([0, *range(6, 45, 2), *range(47, 81, 4)])},
    "data bins as population bins": {"population_bins": "1"} | by_length("24 0 0 0", DOME),
}


def growing(extra, young=None, old=None, k=None, shape="", **changes):
    """Females' growth with these options on its three lines."""
    curve = free(16, 5, 30, **young or {}) + free(60, 40, 90, **old or {})
    curve += free(0.2, 0.05, 0.6, **k or {}) + shape
    return {
        "female_growth": curve,
        "biology_variation": extra,
        "environment": ENVIRONMENT,
    } | changes


EVERY_YEAR = {"dev": (1, 2001, 2020)}
GROWTH = {
    "growth in blocks": growing(
        short(0.15, phase=2) + short(-0.1) + short(48) + short(66) + short(0.1) + short(-0.05),
        young={"block": (1, 0)},
        old={"block": (1, 2)},
        k={"block": (1, 1)},
        more_ages=CONDITIONAL + age_row(2009, 3, lengths=(32, 38), sex=1),
    )
    | sizes_at_age(1),
    "growth with deviations, males as females": discards(1, 0, 40)
    | growing(DEVIATION_SD * 2, young=EVERY_YEAR, k={"dev": (1, 2005, 2012)})
    | {"male_growth": lines(0, 56, 0), "growth": "1\n1.5 999 0.25 0", "spread": "0.1 1"},
    "growth and the environment, male offsets": OFFSET_MALES
    | growing(short(0.2, phase=2) + short(0.05), young={"env": 101}, k={"env": 201})
    | {"offsets": "0 2", "male_m": line(0.1), "growth": "1\n0 20 -998 0", "spread": "0 4"},
    "growth on a trend, late spawning, Lorenzen M": growing(
        short(52, phase=2) + short(2010) + short(3),
        old={"block": (-2, 0)},
        spawning_month=4,
        settlement="1 3 1 1",
        subseasons=4,
        mortality="2 5",
        log_r0=free(9.5),
    ),
    "Richards growth with deviations": growing(
        DEVIATION_SD + short(0.9) + short(0.4),
        young=EVERY_YEAR,
        shape=line(0.6, block=(1, 2)),
        male_growth=lines(15, 56, 0.24, 1.3),
        growth="2\n1.5 12 -999 0",
    ),
    "cohort growth deviations": {
        "cohort_growth": line(1, 0.1, 10, **EVERY_YEAR),
        "biology_variation": DEVIATION_SD,
        "growth": "1\n0.25 12 -999 0",
    },
    "cohort growth in blocks, one sex": INITIAL
    | {"cohort_growth": line(1, 0.1, 10, block=(1, 2)), "sexes": 1}
    | {"biology_variation": short(1.2, 0.1, 3, phase=2) + short(0.8)},
    "growth in a block from before the start": growing(short(55), old={"block": (3, 2)}),
    "growth deviations that stay at zero": {
        "female_growth": lines(16, 60) + "0 1 0.2 0 0 0 -2 0 1 2004 2010 -4 0 0\n",
        "biology_variation": DEVIATION_SD,
    },
}


def shaped(curve, steepness, shape, **more):
    """A stock-recruit curve of three parameters."""
    return {"curve": f"{curve} 0", "steepness": steepness + shape, **more}


PUPS = {"female_fecundity": lines(8, 0)}
CURVES = {
    "hockey stick": shaped(5, free(0.9, 0.05, 1), free(0.1, 0, 0.9)),
    "flat-topped Beverton-Holt": {"curve": "6 0"},
    "survivorship": shaped(7, free(0.4, 0.01, 1), free(1.5, 0.2, 5), **PUPS),
    "Shepherd": shaped(8, free(0.6, 0.21, 1), free(1.4, 0.2, 5)),
    "Ricker-power": shaped(9, free(0.8, 0.21, 3), free(0.7, 0.2, 5)),
}
# From a fished start the other hockey stick collapses, and at the cap on F we part from SS3.
STURDIER = {"hockey stick": shaped(5, free(0.9, 0.05, 1), free(0.6, 0, 0.9))}
RECRUITMENT = {
    **CURVES,
    **{
        f"initial F on the curve, {name}": INITIAL | changes | {"curve": f"{changes['curve'][0]} 1"}
        for name, changes in (CURVES | STURDIER).items()
    },
    "survivorship near its limit": CURVES["survivorship"] | {"female_fecundity": lines(1.5, 0)},
    "deviations sum to zero": {"deviations": "1 1998 2017 2"},
    "no deviations": {"deviations": "0 2001 2017 2", "early": "0 -3"},
    "no early or late deviations": {"early": "-6 -3", "late": "-1 1"},
    "late deviations weighted": {"late": "4 3"},
    "given deviations": {"deviations": "2 2001 2017 -2", "early": "0 -1", "late": "-1 1"}
    | {"given_deviations": "2\n2004 0.5\n2009 -0.3"},
    "early deviations only": {"deviations": "2 2001 2017 -2"},
    "full bias adjustment": {"ramp": "0 0 0 0 -1"},
    "full bias adjustment to the last year": {"ramp": "0 0 0 0 -2"},
    "no bias adjustment": {"ramp": "0 0 0 0 -3"},
    "Ricker": {"curve": "2 0", "steepness": free(1.2, 0.1, 3)},
    "no curve": {"curve": "4 0", "steepness": line(0.7)},
    "estimated sigma R": {"sigma_r": free(0.5, 0.1, 2)},
    "ramp out of order": {"ramp": "2005 2000 2012 2010 0.7"},
    "M and a standardised covariate": {
        "female_m": line(0.2, env=101),
        "biology_variation": short(0.1, phase=2),
        "environment": ENVIRONMENT.replace("1\n", "1\n-1 1 5\n2001 1 2\n", 1),
    },
    "initial F": INITIAL,
    "initial F on the curve": INITIAL | {"curve": "3 1"},
    "initial F on a Ricker curve": INITIAL | {"curve": "2 1", "steepness": free(1.2, 0.1, 3)},
    "initial offset": {
        "regime": line(0, block=(2, 1)),
        "recruitment_variation": short(-0.3, phase=2),
    },
    "regime from the start": INITIAL
    | {"regime": line(0, block=(3, 2)), "recruitment_variation": short(0.2, phase=2)},
    "regime blocks": {"regime": line(0, block=(1, 1)), "recruitment_variation": short(0.3) * 2},
    "initial offset, M in blocks, no deviations estimated": {
        "regime": line(0, block=(2, 1)),
        "recruitment_variation": short(-0.3, phase=2),
        "female_m": line(0.2, block=(1, 2)),
        "biology_variation": short(0.25) + short(0.15),
        "deviations": "2 2001 2017 -2",
        "early": "0 -1",
        "late": "-1 1",
    },
    "R0 and the environment": INITIAL
    | {"log_r0": free(8.3, env=101), "steepness": line(1, 0.2, 1.1), "environment": ENVIRONMENT}
    | {"regime": line(0, block=(3, 2)), "recruitment_variation": short(0.05) + short(0.2)},
    "R0 in blocks, no curve": {"curve": "4 0", "steepness": line(0.7)}
    | {"log_r0": free(8, block=(1, 2)), "recruitment_variation": short(8.4, phase=2) + short(7.7)},
    "constant regime": {"regime": line(0.2)},
    "regime and the environment": {"regime": line(0, env=201), "environment": ENVIRONMENT}
    | {"recruitment_variation": short(0.5, phase=2)},
}
SELECTIVITY = {
    "double normal": by_length("24 0 0 0", DOME),
    "double normal, open ends": by_length("24 0 0 0", lines(42, -2, 4.5, 5, -999, -999)),
    "double normal, cut ends": by_length("24 0 0 0", lines(42, -2, 4.5, 5, -1008, -1030)),
    "double normal, male offsets": by_length("24 0 3 0", DOME + LIMB_OFFSETS),
    "old double normal, female offsets": by_length("2 0 4 0", DOME + LIMB_OFFSETS),
    "logistic, male offsets": by_length("1 0 3 0", lines(40, 9, 3, -2, 0.7)),
    "male dogleg": by_length("1 0 1 0", lines(40, 9, 44, 0.1, 0.3, -0.8)),
    "female dogleg": by_length("24 0 2 0", DOME + lines(44, 0.1, -0.3, -0.8)),
    "length range": by_length("11 0 0 0", lines(12, 30)),
    "length range, bins in tenths": by_length(
        "11 0 0 0",
        lines(13, 31),
        population_bins="3 36\n" + joined(round(3.3 + 2.1 * i, 1) for i in range(36)),
    ),
    "length mirrors": {"length_patterns": "1 0 0 0\n5 0 0 1\n15 0 0 1", "survey": ""}
    | {"hook": lines(15, 30)},
    "age logistic from age 2": by_age("212 0 0 0", lines(3, 2)),
    "age range": by_age("11 0 0 0", lines(3, 11)),
    "age double normal": by_age("20 0 0 0", AGE_DOME),
    "age double normal, cut ends": by_age("20 0 0 0", lines(4.5, -2, 1.2, 2.5, -1002, -1012)),
    "age double normal, male offsets": by_age("120 0 3 0", AGE_DOME + LIMB_OFFSETS),
    "age dogleg": by_age("12 0 1 0", lines(3, 2, 6, 0.1, 0.3, -0.8)),
    "random walk": by_age(
        "17 0 0 -7", lines(-1000, 1) + free(1.2) + lines(-999, 0.3, 0, -0.2, -999)
    ),
    "random walk, scaled": by_age("41 0 0 5", lines(3, 5, 0, 1, 1.2, 0.4, 0.2, -0.3)),
    "age mirror": by_age("12 0 0 0", lines(3, 2), age_patterns="12 0 0 0\n15 0 0 1\n15 0 0 2"),
    "spline": by_length("27 0 0 4", SPLINE),
    "spline, zero below": by_length("27 0 0 4", SPLINE.replace(line(0), line(10), 1)),
    "spline, scaled": by_length("42 0 0 4", lines(18, 22) + SPLINE),
    "spline, natural ends": by_length(
        "27 0 0 4", SPLINE.replace(lines(0.2, -0.05), lines(1e30, 1e30))
    ),
    "age spline, scaled, from age 1": by_age(
        "142 0 0 3", lines(4, 6, 10, 1, 0, 2.5, 4, 9, -2, 0, -0.5)
    ),
    "log-linear segments, scaled": by_length(
        "43 0 0 4", lines(18, 22, 20.1, 60.7, -4, -1, 0, -0.4)
    ),
    "age spline": by_age("27 0 0 3", lines(0, 1, 0, 1, 4, 9.5, -3, 0, -0.5)),
    "log-linear segments": by_length("6 0 0 4", lines(21, 60, -4, -1, 0, -0.4)),
    "double logistic": by_length("9 0 0 0", lines(36, 0.3, 20, 0.2, 4, 1)),
    "age double logistic": by_age("19 0 0 0", lines(3, 1.5, 9, 0.6, 1, 0)),
    "exponential logistic": by_length("25 0 0 0", lines(0.3, 0.55, 0.1)),
    "age exponential logistic": by_age("26 0 0 0", lines(0.9, 0.35, 0.15)),
    "logistic plateau": by_length("8 0 0 0", free(42) + lines(0.02, 0.8, -1.2, -1, 0.3, -1.5, 6)),
    "age logistic plateau": by_age("18 0 0 0", free(4.4, 2, 7) + AGE_PLATEAU),
    "age logistic plateau, not smooth": by_age("113 0 0 0", free(4.4, 2, 7) + AGE_PLATEAU),
    "straight segments": by_length(
        "21 0 0 3", lines(21, 40, 63, 0.1) + free(0.9, 0, 1) + line(0.6)
    ),
    "half normals": by_length("22 0 0 0", free(42, 20, 70) + lines(-2, 4.5, 5)),
    "age half normal": by_age("16 0 0 0", free(-0.7) + line(1.3)),
    "double normal ending above 1": by_length("23 0 0 0", DOME.replace(line(-1), line(1.3))),
    "walk by sex": by_age(
        "44 0 0 4", lines(1, 3, 5, -0.2) + free(1.2) + lines(0.6, -999, -0.3, -1000, 0.9, -999, 0.1)
    ),
    "walk by sex, one sex": by_age("44 0 0 3", lines(0, 2, 3, 1.5, -999, 0.2), sexes=1),
    "logits by sex": by_age(
        "45 0 0 4", lines(2, 4, 5, -0.2) + free(-9) + lines(-7, 1, -999, -1000, -6, 2, 0.5)
    ),
    "logit at each age": by_age("14 0 0 0", lines(-9, -6, -4, 0, 3, 1, -4, *[-999] * 9)),
    "semi-parametric in age": by_age(
        "12 0 0 0",
        lines(3, 2),
        autoregressive="1\n1 2003 2017 2 4 3 0 2 3 0 1\n" + short(0.7) + short(1.2) + closing(11),
    ),
    "semi-parametric in length": {
        "autoregressive": "1\n3 2010 2020 15 17 -1 0 1 3 0 0\n" + short(0.8) + closing(11)
    },
    "blocks that scale": trawl_varies(short(0.1, phase=2) + short(-0.1), block=(1, 0)),
    "blocks that add": trawl_varies(short(3, phase=2) + short(-2), block=(1, 1)),
    "blocks that replace": trawl_varies(short(44, phase=2) + short(36), block=(1, 2)),
    "blocks that step": trawl_varies(short(3, phase=2) + short(2), block=(1, 3)),
    "generated blocks": trawl_varies("", block=(1, 1), dev=(2, 2005, 2015))
    | {"generate": "0 0 0 0 0"},
    "trend as an offset": trawl_varies(short(0.2) + short(0.1) + short(3, phase=2), block=(-1, 0)),
    "trend": trawl_varies(short(46, phase=2) + short(2010) + short(3), block=(-2, 0)),
    "trend as a fraction": trawl_varies(short(0.6) + short(0.4) + short(3), block=(-3, 0)),
    **{
        f"deviation link {link}": trawl_varies(DEVIATION_SD, dev=(link, 2005, 2015))
        for link in (1, 2, 3, 4, 5, 21, 23)
    },
    "autocorrelated deviations": trawl_varies(
        short(2, 0.01, 3) + short(0.6, -0.99, 0.99), dev=(24, 2005, 2015)
    ),
    "deviations in bounds, estimated autocorrelation": trawl_varies(
        short(0.3, 0.01, 2) + short(-0.4, -0.99, 0.99, phase=3), dev=(5, 2004, 2020)
    ),
    **{
        f"environmental link {link}": trawl_varies(
            short(0.2, phase=2) * (1 + link // 4), env=100 * link + 1
        )
        for link in (1, 2, 3, 4)
    },
}
FISHING = {
    "F method 2": {"fishing": "2 4 0.08 1 0"},
    "F method 2, with errors by year": {"fishing": "2 4 0.08 1 1\n1 -2015 1 0.1 0.2 1"},
    "F method 4": {"fishing": "4 4\n1 0.08 1\n2 0.05 99\n-9999 0 0\n6"},
    "catch multiplier": INITIAL | {"fleets": MULTIPLIED, "other_biology": line(0.8)},
    "estimated catch multiplier in blocks": INITIAL
    | {"fleets": MULTIPLIED, "other_biology": free(0.9, 0.1, 2, block=(1, 2))}
    | {"biology_variation": short(0.6, 0.1, 2, phase=2) + short(1.3, 0.1, 2)},
    "estimated catch multiplier, F method 2": {"fleets": MULTIPLIED, "fishing": "2 4 0.08 1 0"}
    | {"other_biology": free(0.7, 0.1, 2, prior=(6, 1, 0.2))},
    "catch multiplier with deviations": {"fleets": MULTIPLIED, "biology_variation": DEVIATION_SD}
    | {"other_biology": line(0.9, 0.1, 2, dev=(1, 2004, 2012))},
    "autocorrelated recruitment": {"autocorrelation": line(0.6, -1, 1), "late": "0 2"},
    "autocorrelated recruitment, main years only": {
        "autocorrelation": line(-0.4, -1, 1),
        "early": "1992 -3",
        "late": "-1 1",
        "lambdas": "10 1 1 0.5 1\n",
    },
    "autocorrelated recruitment, to the last year": {
        "autocorrelation": line(0.5, -1, 1),
        "deviations": "1 2001 2020 2",
        "late": "-1 1",
    },
    "deviations from R0": {"deviations": "3 2001 2017 2"},
    "deviations from R0, settling at age 1": INITIAL
    | {"deviations": "3 2005 2017 2"}
    | {"settlement": "1 2 1 1", "spawning_month": 3, "regime": line(0.2)},
    "deviations from R0, settling at age 0 after spawning": {
        "deviations": "3 2001 2020 2",
        "late": "-1 1",
        "spawning_month": 7,
    },
    "Pope": POPE,
    "Pope, initial F and discards": discards(1, 0, 40, ballpark="0.3 2010") | POPE | INITIAL,
    "Pope, high initial F": INITIAL | {"fishing": "1 0.7", "initial_f": short(0.68, 0, 1, phase=1)},
    "Pope, late spawning": POPE
    | INITIAL
    | {"settlement": "1 2 1 1", "spawning_month": 9, "age_patterns": "0 0 0 0\n" * 3},
    "Pope, settling at age 0 after spawning": POPE
    | {"spawning_month": 7, "age_patterns": "0 0 0 0\n" * 3},
    "Pope, index of F": POPE
    | index(2, index=index_rows(1, 7, 0.1), settings="1 1 0 0 0 0")
    | {"index_units": "1 2 0 0\n2 0 0 0\n3 1 0 0"},
    "ballpark F": {"ballpark": "0.3 2010", "f_reporting": "4 3 8"},
    "ballpark F, unweighted": {"ballpark": "0.3 2010", "f_reporting": "5 3 8"},
    "discards, normal by CV": discards(1, 0, 40),
    "discards, normal": discards(2, -1, 0.2, "1 1 0 0", RETENTION, adjustments="2 1 0.05\n"),
    "discards, lognormal": discards(3, -2, 80),
    "discards, truncated": discards(2, -3, 0.2),
    "discards, Student t": discards(1, 5, 40),
    "dome retention": discards(1, 0, 40, "1 4 0 0", RETENTION + lines(62, 3, -2) + SURVIVAL),
    "asymptote as a proportion": discards(
        1, 0, 40, "1 1 0 0", lines(34, 3) + line(0.9, 0, 1) + line(0)
    ),
    "mirrored retention": discards(1, 0, 40, length_patterns="1 2 0 0\n1 -1 0 0\n1 0 0 0"),
    "retention by age": discards(1, 0, 40)
    | by_age("12 2 0 0", lines(3, 2, 3, 0.8) + line(2, -10, 10) + lines(0.5, 2, 1, 0.4, 0)),
    "bycatch fleet": {
        "fleets": "1 -1 1 1 0 trawl\n2 -1 1 2 0 hook\n3 1 1 1 0 survey\n2 1 1 2010 2020 0",
        "fishing": "2 4 0.03 1 0",
        "length_patterns": "1 0 0 0\n1 3 0 0\n1 0 0 0",
        "discards": "1\n2 3 -2\n2010 7 2 40 0.2\n2015 7 2 30 0.2\n" + closing(5),
    },
}
DATA = {
    "index in numbers": index(0),
    "index, Student t": index(1, 6, adjustments="1 3 0.1\n"),
    "index, mean-unbiased": index(1, 1),
    "index, normal": index(1, -1, 3, q=free(0.0005, 0, 1)),
    "index of spawners": index(30),
    "index of recruitment deviations": index(31, scale=1),
    "index of pre-recruits": index(32),
    "index of recruits": index(33),
    "index of depletion": index(34, scale=0.5, q=line(0)),
    "index of log deviations": index(36, -1, 0.2, "3 5 0 0 0 0", lines(1, 0.1)),
    "index of effort": {"index_units": "1 2 0 0\n2 0 0 0\n3 1 0 0", "index": index_rows(1, 7, 0.1)}
    | {"catchability_settings": "1 1 0 0 0 0"},
    "index of retained catch": discards(1, 0, 40, index=index_rows(1, 7, 2000))
    | {"catchability_settings": "1 1 0 0 0 0"},
    "floating q, extra sd": index(1, settings="3 1 0 1 0 1", q=line(0) + free(0.1, 0, 1)),
    "floating q, bias adjusted": index(1, settings="3 1 0 0 1 1", q=line(0)),
    "floating q with a prior": index(1, settings="3 1 0 0 1 1", q=line(0, prior=(6, 0.5, 0.3)))
    | {"all_priors": 1, "lambdas": "11 1 1 2 1\n"},
    "floating q, mean-unbiased": index(1, 1, settings="3 1 0 0 0 1", q=line(0)),
    "q with a power": index(1, settings="3 3 0 0 0 0", q=lines(-2, 0.2)),
    "q with an offset and a power": index(1, settings="3 6 0 0 0 0", q=lines(-2, 500, 0.2)),
    "q in blocks": index(1, q=free(-0.5, block=(1, 2)) + short(-0.3, phase=2) + short(-0.8)),
    "q as a walk": index(1, q=free(-0.5, dev=(23, 2004, 2012)) + DEVIATION_SD),
    "mirrored q": two_indices("3 2 2 0 0 0", free(-0.7) + line(0)),
    "mirrored q with a ratio": two_indices("3 4 2 0 0 0", free(-0.7) + line(0) + free(0.2)),
    "timing": {"subseasons": 4, "index": index_rows(3, 4.5, 3000)}
    | {
        "more_lengths": length_row(2003, 1, 1010) + length_row(2002, 3, 6) + length_row(2004, 3, 12)
    },
    "sexes": {"more_lengths": "".join(length_row(2001 + sex, 1, sex=sex) for sex in range(3))},
    "ghost rows and years outside": {
        "more_lengths": length_row(2003, -1) + length_row(-2004, 1) + length_row(2021, 3)
    },
    "tail compression": {
        "length_settings": "1\n" + "0.02 0.001 0 0 0 0 0.01\n" * 3,
        "age_settings": "0 0.0001 0 0 0 0 0.01\n" * 3,
    },
    "pooled sexes": {
        "length_settings": "1\n" + "0.01 0.001 6 0 0 0 0.01\n" * 3,
        "age_settings": "-1 0.001 2 0 0 0 0.01\n" * 3,
    },
    "compressed last bins": {
        "length_settings": "1\n" + "-1 0.001 0 5 0 0 0.01\n" * 3,
        "age_settings": "0.01 0.001 0 3 0 0 0.01\n" * 3,
    },
    "length settings as a list": {"length_settings": "2\n-1 0 -1 0.002 0 0 0 0 1\n" + closing(9)},
    "Dirichlet": {
        "length_settings": "1\n" + "-1 0.001 0 0 1 1 30\n" * 2 + "0.01 0.001 0 0 2 2 1\n",
        "age_settings": "-1 0.001 0 0 1 1 12\n-1 0.001 0 0 0 0 1\n-1 0.001 0 0 1 3 1\n",
        "by_age": free(0.5, prior=(6, 0, 1.8)) + free(3) + free(-0.3),
    },
    "ages at length": {"more_ages": CONDITIONAL},
    "ages by population bin": {
        "more_ages": age_row(2016, 3, lengths=(15, 18)),
        "length_range_method": 1,
    },
    "ages by data bin": {"more_ages": age_row(2016, 3, lengths=(6, 8)), "length_range_method": 2},
    "biased ageing": {
        "ageing_error": "1\n" + joined(0.5 + 0.9 * a for a in AGES) + joined([0.7] * len(AGES))
    },
    "estimated ageing error": {"ageing_error": ESTIMATED_ERROR}
    | {"other_biology": lines(2, 0.1) + free(-1) + lines(0, 0.3) + free(1.5, 0.1, 4) + line(0)},
    "curved ageing error": {"ageing_error": ESTIMATED_ERROR}
    | {"other_biology": lines(1, 0.1, -1, 0.2, 0.3, 1.5, -0.1)},
    "ageing error in blocks": {
        "ageing_error": ESTIMATED_ERROR,
        "biology_variation": short(0.5, phase=2) + short(0.8),
    }
    | {
        "other_biology": lines(1, 0.1)
        + free(-1, block=(1, 2))
        + lines(0, 0.3)
        + free(1.5, 0.1, 4)
        + line(0)
    },
    "super-periods of ages and discards": discards(
        1, -2, 40, more_ages=age_row(2002, 1, -7) + age_row(2003, -1) + age_row(2005, -1, -7)
    )
    | {"discards": "1\n1 1 -2\n2004 -7 -1 1 0.5\n2005 7 1 50 0.2\n2006 -7 -1 1 2\n" + closing(5)},
    "length at age": sizes_at_age(1),
    "weight at age": sizes_at_age(-1),
    "mean sizes": {
        "mean_sizes": "1 20\n2010 7 1 0 2 1.1 0.1\n2012 7 3 2 1 41 0.05\n" + closing(7),
        "adjustments": "3 1 0.05\n",
    },
    "super-periods": {
        "index": "2004 -7 3 3100 0.2\n2005 7 -3 1 1\n2006 -7 -3 1 0.5\n2012 7 3 2500 0.2\n",
        "more_lengths": length_row(2002, 1, -7) + length_row(2003, -1, -7),
    },
    "weights and lambdas": {
        "adjustments": "4 1 0.3\n5 3 0.0001\n",
        "lambdas": "1 3 1 2 1\n4 2 1 0 1\n5 1 2 0.5 1\n10 1 1 0.7 1\n11 1 1 3 1\n4 3 9 0 1\n",
    },
    "no sd terms": sizes_at_age(1) | discards(1, 0, 40, sd_offset=0),
    "retrospective": {"retrospective": -4},
    "last phase": {"last_phase": 2},
    "priors": {
        "female_growth": free(16, 5, 30, prior=(1, 0, 2))
        + free(60, 40, 90, prior=(4, 4, 0.2))
        + free(0.2, 0.05, 0.6, prior=(5, 0.25, 0.1)),
    },
    "priors of fixed parameters": {
        "all_priors": 1,
        "sigma_r": line(0.6, prior=(6, 0.8, 0.2)),
        "regime": line(0, prior=(6, 0.5, 1)),
        "female_fecundity": line(1, prior=(6, 2, 1)) + line(0),
    },
}
VARIANTS = BIOLOGY | GROWTH | RECRUITMENT | SELECTIVITY | FISHING | DATA | SIZES_AND_TAGS
