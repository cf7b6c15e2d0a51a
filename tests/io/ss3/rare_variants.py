"""Variants for SS3's less common options, several to a stock."""

from tests.io.ss3 import variants
from tests.io.ss3.generated import (
    age_row,
    closing,
    free,
    joined,
    length_row,
    line,
    lines,
    short,
)
from tests.io.ss3.variants import (
    DEVIATION_SD,
    ENVIRONMENT,
    INITIAL,
    SPLINE,
    by_age,
    by_length,
    discards,
    index,
    trawl_varies,
)


def spline(code, knots):
    return lines(code, 0.1, 0) + line(5, 0, 99) * knots + lines(-2, *[-0.3] * (knots - 2), 0)


def surface(settings, *values):
    return settings + "\n" + "".join(map(short, values))


def replaced(value):
    return line(value, -1000, 9, block=(1, 2))


POOLED = {
    "length_settings": "1\n" + "0.03 0.002 5 3 0 0 0.01\n" * 3,
    "more_lengths": length_row(2002, 1, sex=2) + length_row(2003, -1, sex=0),
    "more_ages": age_row(2002, 1, sex=1),
}
SELECTIVITY = {
    "knots that SS3 chooses": POOLED
    | {"length_patterns": "27 0 0 5\n27 0 0 4\n27 0 0 3", "trawl": spline(2, 5)}
    | {"population_bins": "2\n3 5 80"}
    | {"hook": spline(12, 4), "survey": spline(1, 3)},
    "knots that SS3 chooses in age": POOLED
    | by_age("27 0 0 3", spline(2, 3))
    | {"length_patterns": "0 0 0 0\n1 0 0 0\n42 0 0 4"}
    | {"survey": lines(18, 22) + SPLINE.replace(line(0), line(1), 1)},
    "codes in blocks": {
        "length_patterns": "24 0 0 0\n1 0 0 0\n1 0 0 0",
        "trawl": lines(42, -2, 5.5, 6) + replaced(-999) + replaced(-1),
        "age_patterns": "0 0 0 0\n17 0 0 4\n14 0 0 0",
        "by_age": lines(0, 1)
        + replaced(-999)
        + replaced(0.3)
        + line(-999)
        + lines(-9, -6, -4, 0)
        + replaced(-999)
        + lines(*[-999] * 11),
        "selectivity_variation": "".join(map(short, (-1, -999, -999, 0.5, 0.2, -999, -999, -0.4)))
        + short(-3, phase=2)
        + short(-999),
    },
    "idle deviations on knots, male options on mirrors": {
        "length_patterns": "27 0 0 4\n15 0 1 1\n1 0 0 0",
        "trawl": SPLINE.replace(line(33), "1 1 33 0 0 0 -99 0 1 2004 2008 -4 0 0\n"),
        "hook": lines(44, 0.1, 0.3, -0.8),
        "age_patterns": "12 0 0 0\n15 0 2 1\n15 0 1 1",
        "by_age": lines(2, 2) + lines(6, 0.1, 0.3, -0.8) * 2,
        "selectivity_variation": DEVIATION_SD,
    },
    "semi-parametric, correlated and carried to other years": by_age("12 0 0 0", lines(3, 2))
    | {
        "autoregressive": "1\n"
        + surface("1 2005 2016 2 5 2 1 2 3 1 3", 0.7, 0.6, -0.3)
        + surface("3 2008 2012 15 17 16 1 1 3 3 1", 0.8, 0.6, 0.5, 0.4)
        + surface("3 2010 2010 1 3 1 0 2 3 1 1", 1.1)
        + closing(11)
    },
}
VARIATION = {
    "generated trends": by_length("1 0 0 0", free(40, 20, 70, block=(-1, 0)) + line(9))
    | {"hook": free(46, 20, 70, block=(-2, 0)) + line(12), "generate": "0 0 0 0 0"}
    | {"survey": free(28, 10, 50, block=(-3, 0)) + line(8)},
    "deviation links 12 and 34": trawl_varies(
        DEVIATION_SD + short(0.8, 0.01, 3) + short(0.5, -0.99, 0.99), dev=(12, 2005, 2015)
    )
    | {"hook": line(46, dev=(34, 2008, 2016)) + line(12)},
    "deviations that persist over blocks and a covariate": trawl_varies(
        short(3) + short(-4) + short(2) + DEVIATION_SD, block=(1, 1), env=201, dev=(22, 2003, 2008)
    )
    | {"environment": ENVIRONMENT},
}
LATE = {"spawning_month": 7, "age_patterns": "0 0 0 0\n" * 3}
M_IN_BLOCKS = {"female_m": line(0.2, block=(1, 2)), "biology_variation": short(0.25) + short(0.15)}
RECRUITMENT = {
    "late recruits at a multiple of the curve, recruits that spawn": {"late_recruitment": "1 0.7"}
    | {"maturity": "2", "female_maturity": lines(1, -1.2), "fecundity": "0 4"}
    | {"female_fecundity": lines(0.5, 0.01), "steepness": line(0.4, 0.2, 1)},
    "late recruits at R0, which has blocks": {"late_recruitment": "2 0.8", "regime": line(0.2)}
    | {"log_r0": free(8, block=(1, 2)), "recruitment_variation": short(8.4, phase=2) + short(7.7)},
    "late recruits at the mean": {"late_recruitment": "4 1.2"},
    "late recruits at the mean, settling after spawning": LATE | {"late_recruitment": "3 1"},
    "R0 and the environment, M in blocks": M_IN_BLOCKS
    | INITIAL
    | {"log_r0": free(8.3, env=201), "recruitment_variation": short(0.3, phase=2)}
    | {"environment": ENVIRONMENT.replace("1\n", "1\n2000 1 0.6\n", 1)},
    "steepness in blocks from the initial equilibrium": INITIAL
    | LATE
    | {"curve": "3 1", "steepness": free(0.7, 0.2, 1, block=(3, 2)), "environment": ENVIRONMENT}
    | {"log_r0": free(8.3, env=201), "recruitment_variation": short(0.3) + short(0.5, 0.2, 1, 2)},
    "regime about a base, with a covariate before the first year": {
        "regime": line(0.2, env=201),
        "recruitment_variation": short(0.5, phase=2),
        "environment": ENVIRONMENT.replace("1\n", "1\n2000 1 -0.9\n", 1),
    },
    "estimated autocorrelation of recruitment": {
        "autocorrelation": free(0.5, -1, 1),
        "late": "0 2",
        "lambdas": "10 1 1 0.5 1\n",
    },
}
EATEN = "".join(joined([year, 7, 3, 250, 0.3]) for year in (2004, 2011, 2016))
PREDATOR = index(2, scale=0.1, ballpark="0.3 2010") | {
    "fleets": "1 -1 1 1 0 trawl\n1 -1 1 2 0 hook\n4 1 1 1 0 survey",
    "discards": f"1\n3 1 -2\n{EATEN}{closing(5)}",
    "fraction_female": line(0.5) + free(0.1, 0, 1, block=(1, 2)),
    "biology_variation": short(0.15, 0, 1, phase=2) + short(0.05, 0, 1),
    "log_r0": free(8.7),
    "length_patterns": "1 0 0 0\n1 0 0 0\n1 3 0 0",
    "more_lengths": length_row(2003, 3, part=1),
}
FLEETS = {
    "a predator": PREDATOR | INITIAL,
    "length settings by partition": discards(1, 0, 40, by_age=free(0.5))
    | {"length_settings": "2\n-1 0 -1 0.002 0 0 0 0 1\n1 1 0.02 0.001 0 4 1 1 1\n" + closing(9)},
    "a floating q with a power": index(1, settings="3 3 0 0 0 1", q=lines(0, 0.3)),
}
VARIANTS = variants.VARIANTS | (RARE := SELECTIVITY | VARIATION | RECRUITMENT | FLEETS)
