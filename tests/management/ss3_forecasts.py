"""Forecasts of the simulated SS3 stock, one option at a time, and SS3's answers to them.

To record the answers again, without fitting:

python -m tests.management.ss3_forecasts PATH_TO_SS3 SCRATCH_FOLDER [VARIANT ...]
"""

from functools import partial
from pathlib import Path

from tests.io.ss3 import generated
from tests.io.ss3.generated import YEARS, free, line, lines, short
from tests.io.ss3.rare_variants import LATE
from tests.io.ss3.rare_variants import VARIANTS as OPTIONS
from tests.io.ss3.record_answers import numbers_in, record, report_of
from tests.io.ss3.variants import DEVIATION_SD, ENVIRONMENT, MULTIPLIED, POPE, discards
from tests.io.ss3.variants_structure import (
    GROWTH_BLOCKS,
    QUARTERLY,
    SHORT_YEARS,
    areas,
    moving,
    patterns,
    quarters,
    seasons,
    settlements,
    sex_change,
)

ANSWERS = Path(__file__).with_name("ss3_forecasts.csv")
AHEAD = range(2021, 2029)
POINTS = {
    "msy": "Dead_Catch_MSY",
    "yield_spr": "Dead_Catch_SPR",
    "spawning_biomass_spr": "SSB_SPR",
    "yield_target": "Dead_Catch_Btgt",
    "spawning_biomass_target": "SSB_Btgt",
}
SERIES = {
    "ofl": "OFLCatch",
    "catch": "ForeCatch",
    "spawning_biomass": "SSB",
    "recruitment": "Recr",
}
LABELS = [
    "annF_MSY",
    *POINTS.values(),
    *(f"{label}_{year}" for label in SERIES.values() for year in AHEAD),
    "top_of_profile",  # the highest yield in the report's `SPR/YPR_Profile`
]
FORECAST = """{benchmarks} {msy} 0.45 0.4
{benchmark_years} -999 0
1
{rate} 8 {multiplier}
{averaged}
{rule} 0.4 0.1 0.9
{loops} {recruitment} 0
2023 0 0 0 0 {relative_f}
{cap}-9999 0
{area_cap}-9999 0
{groups}
{catches}
-9999 0 0 0 0
999
"""
USUAL = {"benchmarks": 1, "msy": 2, "rate": 1, "rule": 3, "recruitment": "0 1", "cap": ""}
USUAL |= {"loops": "3 3", "benchmark_years": "0 0 0 0 0 0 -999 0", "multiplier": 1, "area_cap": ""}
USUAL |= {"averaged": "0 0 -2 0 2005 2015\n0", "relative_f": "1 2", "groups": "-9999 0"}
USUAL |= {"catches": "-1\n2021 1 1 350 2"}


def averaged(*rows):
    """SS3's list of the factors that its forecast averages."""
    return "\n".join(["-12345", "10 1 0 0", "11 1 -2 0", *rows, "-9999 0 0 0"])


def divided(changes, **forecast):
    return changes | {"forecast": {"catches": "-1\n2021 1 1 150 2"} | forecast}


def bycatch(settings, **forecast):
    """`settings` are whether it counts (1) or not (2), and how its F is set."""
    fleets = f"1 -1 1 1 0 trawl\n2 -1 1 2 0 hook\n3 1 1 1 0 survey\n2 {settings} 0"
    return OPTIONS["bycatch fleet"] | {"fleets": fleets, "forecast": forecast}


def curve(code, steepness, shape=None, **changes):
    parameters = line(steepness, 0.01, 3) + (line(shape, 0, 5) if shape is not None else "")
    return {"curve": f"{code} 0", "steepness": parameters, **changes}


AUTOCORRELATED = {"autocorrelation": line(0.7, -1, 1)}
FIXED = {"late": "-1 1", "given_deviations": "3\n2021 0.6\n2022 -0.8\n2024 0.5"}
R0_BLOCKS = {"log_r0": free(8, block=(1, 2)), "steepness": line(1, 0.2, 1.1)} | {
    "recruitment_variation": short(8.4, phase=2) + short(7.7)
}
VARIANTS = {
    "Pope": POPE,
    "Pope, discards, at MSY": discards(1, 0, 40) | POPE | {"forecast": {"rate": 2, "rule": 2}},
    "Pope, late spawning": POPE | {"settlement": "1 2 1 1", "spawning_month": 9},
    "autocorrelation": AUTOCORRELATED,
    "autocorrelation that the rule sees": AUTOCORRELATED | {"forecast": {"loops": "2 2"}},
    "autocorrelation in no loop": AUTOCORRELATED | {"forecast": {"loops": "2 3"}},
    "autocorrelation, settling at age 1": AUTOCORRELATED
    | {"settlement": "1 2 1 1", "spawning_month": 3},
    "autocorrelation about a mean": AUTOCORRELATED
    | {"deviations": "2 2001 2020 2", "forecast": {"recruitment": "4 0.8"}},
    "autocorrelation, no late deviations": AUTOCORRELATED
    | {"deviations": "2 2001 2020 2", "late": "-1 1", "forecast": {"recruitment": "1 0.8"}},
    "bycatch that the rule scales": bycatch("1 1 0 0"),
    "bycatch that the rule scales, not counted": bycatch("2 1 0 0"),
    "bycatch at a given F": bycatch("1 2 0.05 0"),
    "bycatch at a given F, not counted, capped": bycatch("2 2 0.05 0", rate=2, cap="1 380\n"),
    "bycatch at its past F": bycatch("2 3 2003 2012", rate=4, rule=1),
    "catch multiplier": {"fleets": MULTIPLIED, "other_biology": line(0.8)},
    "estimated catch multiplier": OPTIONS["estimated catch multiplier in blocks"],
    "R0 in blocks": R0_BLOCKS,
    "R0 in blocks, forecast at R0": R0_BLOCKS
    | {"deviations": "2 2001 2020 2", "regime": line(0.2), "forecast": {"recruitment": "2 0.9"}},
    "R0 in blocks, no curve": OPTIONS["R0 in blocks, no curve"],
    "R0 and the environment": {"log_r0": free(8.3, env=101), "steepness": line(1, 0.2, 1.1)}
    | {"environment": ENVIRONMENT.replace("-9999", "2022 1 0.8\n2023 1 -0.6\n-9999")}
    | {"recruitment_variation": short(0.05)},
    "a curve that moves with the environment, and steepness in blocks": {
        "log_r0": free(8.3, env=201),
        "steepness": free(0.7, 0.2, 1, block=(1, 2)),
        "recruitment_variation": short(0.3) + short(0.5, 0.2, 1) + short(0.55, 0.2, 1),
        "environment": ENVIRONMENT.replace("-9999", "2021 1 0.8\n2023 1 -0.6\n-9999"),
    },
    "a curve that moves, M in blocks": OPTIONS["R0 and the environment, M in blocks"],
    "late recruits at the mean, settling after spawning": LATE
    | {"forecast": {"recruitment": "4 1.2"}},
    "estimated autocorrelation": {"autocorrelation": free(0.7, -1, 1)},
    "a predator": OPTIONS["a predator"],
    "fixed deviations": FIXED,
    "fixed deviations that the rule sees": FIXED | {"forecast": {"loops": "3 1"}},
    "fixed deviations, bias code -1": FIXED | {"ramp": "0 0 0 0 -1"},
    "bias code -1": {"ramp": "0 0 0 0 -1"},
    "fading deviations of M": {
        "female_m": free(0.2, 0.01, 1, dev=(24, 2010, 2025)),
        "biology_variation": short(0.03, 0.01, 2) + short(0.7, -0.99, 0.99),
    },
    "F0.1": {"forecast": {"benchmarks": 2, "rate": 3}},
    "F0.1 for MSY, under Pope": POPE | {"forecast": {"benchmarks": 2, "msy": 3, "rate": 2}},
    "Ricker": curve(2, 1.2),
    "hockey stick": curve(5, 0.3, 0.2),
    "flat-topped Beverton-Holt": curve(6, 0.7, regime=line(0.3)),
    "survivorship": curve(7, 0.6, 1.5, female_fecundity=lines(8, 0), log_r0=free(8.3)),
    "Shepherd": curve(8, 0.6, 1.4),
    "Ricker-power": curve(9, 0.6, 1.3),
    "M averaged": {"female_m": line(0.2, 0.01, 1, block=(1, 2))}
    | {"biology_variation": short(0.3) + short(0.15)}
    | {"forecast": {"averaged": averaged("1 1 2008 2016")}},
    "a fleet that first fishes in the forecast": {
        "catch": "".join(f"{year} 1 1 350 0.05\n" for year in YEARS),
        "forecast": {"catches": "-1\n2022 1 2 40 3", "relative_f": "2 2\n1 1 3\n1 2 1\n-9999 0 0"},
    },
    "benchmarks over years of changing growth": GROWTH_BLOCKS
    | {"forecast": {"benchmark_years": "2003 2020 0 0 0 0 -999 0"}},
}
ALLOCATED = {"groups": "1 1\n2 2\n-9999 0\n2021 0.6 0.4\n2025 0.8 0.2\n-9999 0 0"}
BY_SEASON = "2 2\n1 1 1\n2 1 0\n3 1 2\n2 2 0.5\n3 2 1\n-9999 0 0"
UNEQUAL = seasons(2, 4, 6, subseasons=4)
MOVING_IN_BLOCKS = moving(
    rates=line(-1, block=(1, 2)) + lines(-2.5, -2, -0.8), biology_variation=short(-0.3) + short(-2)
)
VARYING_SHARES = areas(
    shares=line(0) + free(-0.6, dev=(2, 2003, 2017)), biology_variation=DEVIATION_SD
)
DIVIDED = {
    "relative F by season": divided(UNEQUAL, relative_f=BY_SEASON, rate=2, rule=2),
    "a given F by season": divided(UNEQUAL, rate=5, multiplier=0.5, rule=1),
    "an F past the limit by season": divided(UNEQUAL, rate=5, multiplier=5, rule=0),
    "recent F by season": divided(UNEQUAL, rate=4, rule=4),
    "catches, caps and allocations by season": divided(
        UNEQUAL,
        catches="-1\n2021 2 1 100 2\n2021 3 2 20 3\n2022 1 2 0.3 99\n2022 3 1 0 2",
        cap="1 380\n",
        **ALLOCATED,
    ),
    "caps by area": divided(moving(), area_cap="1 400\n2 90\n", cap="1 430\n"),
    "allocation by area": divided(moving(2, **seasons(4, 8)), area_cap="1 400\n", **ALLOCATED),
    "movement averaged": divided(
        MOVING_IN_BLOCKS,
        averaged=averaged("5 1 2008 2016"),
        benchmark_years="0 0 0 0 0 0 2003 2012",
    ),
    "recruits' shares with deviations": divided(VARYING_SHARES),
    "recruits' shares averaged": divided(
        VARYING_SHARES, averaged=averaged("4 1 2008 2012"), benchmark_years="0 0 0 0 0 0 2011 2015"
    ),
    "Pope by season": divided(seasons(4, 8, **POPE)),
    "discards by season": divided(seasons(4, 8) | discards(1, -2, 20)),
    "quarters as years": divided(SHORT_YEARS),
    "spawning within a season": divided(quarters(spawning_month=5, settlement="1 7 1 0")),
    "settlement in the next year": divided(quarters(spawning_month=7, settlement="1 4 1 0")),
    "quarterly settlements": divided(
        quarters() | settlements(3, QUARTERLY, lines(0, -0.3, 0.2, -1))
    ),
    "growth patterns and platoons": divided(patterns(structure="2 3 0.7 -1 0 0")),
    "males in spawning biomass": divided(
        sex_change(male_share=0.6, spawning_month=4, settlement="1 1 1 1")
    ),
    "sex change and movement": divided(
        moving() | sex_change(curve=lines(7, 2.5, 0.4, 0, -0.6), fraction_female=line(0.999999))
    ),
}
VARIANTS |= DIVIDED


def write(folder, changes, **more):
    changes = changes | more
    forecast = FORECAST.format(**USUAL | changes.pop("forecast", {}))
    return generated.write(folder, generated.files(**changes) | {"forecast.ss": forecast})


def answer(executable, folder, changes):
    fading = (5, 0.7) if changes is VARIANTS["fading deviations of M"] else None
    report = report_of(executable, folder, partial(write, changes=changes), fading)
    report = report.replace("_F01 ", "_Btgt ")
    profile = report[report.index("\nSPRloop") :].split("\nFinish")[0].splitlines()[2:]
    top = max(float(row.split()[8]) for row in profile if row[:1].isdigit())
    return [*numbers_in(report, LABELS[:-1]), top]


if __name__ == "__main__":
    record(ANSWERS, VARIANTS, LABELS, answer)
