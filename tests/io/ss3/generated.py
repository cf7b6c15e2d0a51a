"""Write the SS3 files of a small made-up stock. Any named part of them can be replaced."""

import math

YEARS = range(2001, 2021)
PLUS_AGE = 15
LENGTH_BINS = range(12, 69, 4)
AGE_BINS = range(1, 13)


def line(value, low=None, high=None, phase=-2, prior=(0, 0, 0), env=0, dev=None, block=(0, 0)):
    """A long parameter line. `prior` is its type, mean and sd, and `dev` its link and years."""
    deviations = (*dev, 4) if dev else (0, 0, 0, 0)
    return short(value, low, high, phase, prior)[:-1] + joined(["", env, *deviations, *block])


def short(value, low=None, high=None, phase=-2, prior=(0, 0, 0)):
    low, high = (value - 5, value + 5) if low is None else (low, high)
    return joined([low, high, value, prior[1], prior[2], prior[0], phase])


def free(value, low=None, high=None, **options):
    return line(value, low, high, phase=2, **options)


def lines(*values):
    return "".join(line(value) for value in values)


def joined(values):
    return " ".join(str(value) for value in values) + "\n"


def bell(bins, centre, spread, sexes):
    counts = [round(40 * math.exp(-(((x - centre) / spread) ** 2))) for x in bins]
    return counts + [*counts[1:], 0] * (sexes == 2)


def length_row(year, fleet, month=7, sex=3, part=0, sexes=2):
    counts = bell(LENGTH_BINS, 40 + year % 5, 10, sexes)
    return joined([year, month, fleet, sex, part, 20 + year % 7, *counts])


def age_row(year, fleet, month=7, sex=3, part=0, lengths=(-1, -1), sexes=2):
    counts = bell(AGE_BINS, 4 + year % 3, 2.5, sexes)
    return joined([year, month, fleet, sex, part, 1, *lengths, 10 + year % 4, *counts])


def index_rows(fleet, month, scale, years=YEARS[1::3]):
    return "".join(joined([y, month, fleet, scale * (1 + y % 4 / 8), 0.2]) for y in years)


def closing(width):
    return joined([-9999] + [0] * (width - 1))


def parts(sexes):
    catch = [(y, 1, 1, 300 + 20 * (y % 9), 0.05) for y in YEARS]
    catch += [(y, 1, 2, 60 + 9 * (y % 4), 0.1) for y in YEARS[5:]]
    male = {
        "male_m": line(0.24, 0.01, 1),
        "male_growth": lines(15, 56, 0.24),
        "male_cv": lines(0.11, 0.09),
        "male_weight": lines(1.1e-5, 2.98),
    }
    return {key: text * (sexes == 2) for key, text in male.items()} | {
        "from_parameter_file": 0,
        "all_priors": 0,
        "last_phase": 10,
        "retrospective": 0,
        "f_reporting": "3",
        "late_recruitment": "0 1",
        "seasons": "1 12",
        "subseasons": 2,
        "spawning_month": 1,
        "sexes": sexes,
        "areas": 1,
        "fleets": "1 -1 1 1 0 trawl\n1 -1 1 2 0 hook\n3 1 1 1 0 survey",
        "initial_catch": "",
        "catch": "".join(map(joined, catch)),
        "index_units": "1 1 0 0\n2 0 0 0\n3 1 0 0",
        "index": index_rows(3, 7, 3000),
        "discards": "0",
        "mean_sizes": "0",
        "population_bins": "2\n2 4 80",
        "length_settings": "1\n" + "-1 0.001 0 0 0 0 0.01\n" * 3,
        "lengths": "".join(length_row(y, 1 + y % 3, sexes=sexes) for y in YEARS[4:]),
        "more_lengths": "",
        "ageing_error": "1\n"
        + joined([-1] * (PLUS_AGE + 1))
        + joined(round(0.3 + 0.08 * a, 2) for a in range(PLUS_AGE + 1)),
        "age_settings": "-1 0.001 0 0 0 0 0.01\n" * 3,
        "length_range_method": 3,
        "ages": "".join(age_row(y, 1 + 2 * (y % 2), sexes=sexes) for y in YEARS[8:]),
        "more_ages": "",
        "sizes_at_age": "0",
        "environment": "0",
        "other_data": "0 0 0 0",
        "empirical_weights": 0,
        "structure": "1 1",
        "distribution": "4 1 1 0",
        "settlement": "1 1 1 0",
        "movement": "",
        "generate": "1 1 1 1 1",
        "mortality": "0",
        "growth": "1\n1 12 -999 0",
        "spread": "0 0",
        "maturity": "1",
        "fecundity": "2 1",
        "offsets": "0 1",
        "female_m": free(0.2, 0.01, 1, prior=(3, -1.7, 0.4)),
        "female_growth": free(16, 5, 30) + free(60, 40, 90) + free(0.2, 0.05, 0.6),
        "female_cv": lines(0.12, 0.08),
        "female_weight": lines(1e-5, 3),
        "female_maturity": lines(38, -0.3),
        "female_fecundity": lines(1, 0),
        "more_females": "",
        "more_males": "",
        "sex_change_and_shares": "",
        "cohort_growth": "1 1 1 1 1 0 -1 0 0 0 0 0 0 0\n",
        "other_biology": "",
        "fraction_female": line(0.5),
        "biology_variation": "",
        "seasonal": "0 0 0 0 0 0 0 0 0 0",
        "curve": "3 0",
        "log_r0": line(8, 4, 14, phase=1),
        "steepness": free(0.7, 0.2, 1, prior=(2, 0.72, 0.16)),
        "sigma_r": line(0.6),
        "regime": line(0),
        "autocorrelation": line(0),
        "recruitment_variation": "",
        "deviations": "2 2001 2017 2",
        "early": "1992 3",
        "late": "0 1",
        "ramp": "1994 2004.5 2015 2019.5 0.8",
        "given_deviations": "0",
        "ballpark": "0.2 -2001",
        "fishing": "3 4 6",
        "initial_f": "",
        "catchability_settings": "3 1 0 0 0 0",
        "catchability": free(-0.5),
        "length_patterns": "1 0 0 0\n1 0 0 0\n1 0 0 0",
        "age_patterns": "0 0 0 0\n0 0 0 0\n10 0 0 0",
        "trawl": free(40, 20, 70) + free(9, 1, 30),
        "hook": lines(46, 12),
        "survey": lines(28, 8),
        "by_age": "",
        "selectivity_variation": "",
        "autoregressive": "0",
        "tag_parameters": "0",
        "adjustments": "",
        "lambdas": "",
        "sd_offset": 1,
    }


STARTER = """data.ss
control.ss
{from_parameter_file} 0 1 0 0 0
{all_priors} 1 0
{last_phase} 0 1 0 -1 -2 0 0.0001
{retrospective} 1 1 1 4
{f_reporting}
0 0 0 -1 0
3.30
"""
FORECAST = """0 2 0.4 0.4 # no benchmarks
0 0 0 0 0 0 -999 0 -999 0
1
4 3 1 # three years at recent F
0 0 0 0 2005 2015
0
1 0.4 0.1 1
3 3 {late_recruitment} 0
2030 0 0 0 0 1 2
-9999 0
-9999 0
-9999 0
2
-9999 0 0 0
999
"""
DATA = """2001 2020
{seasons}
{subseasons} {spawning_month} {sexes} 15 {areas} 3
{fleets}
{initial_catch}{catch}-9999 0 0 0 0
{index_units}
{index}-9999 0 0 0 0
{discards}
{mean_sizes}
{population_bins}
{length_settings}15
{length_bins}{lengths}{more_lengths}{lengths_end}12
{age_bins}{ageing_error}{age_settings}{length_range_method}
{ages}{more_ages}{ages_end}{sizes_at_age}
{environment}
{other_data}
999
"""
CONTROL = """{empirical_weights} {structure}
{distribution}
{settlement}{movement}
3 # block patterns
2 1 1
2006 2010 2014 2020
2000 2000
2000 2008
1 {generate}
{mortality}
{growth}
{spread}
{maturity}
{fecundity}
{offsets}
{female_m}{female_growth}{female_cv}{female_weight}{female_maturity}{female_fecundity}\
{more_females}{male_m}{male_growth}{male_cv}{male_weight}{more_males}{sex_change_and_shares}\
{cohort_growth}{other_biology}{fraction_female}{biology_variation}{seasonal}
{curve} 0
{log_r0}{steepness}{sigma_r}{regime}{autocorrelation}{recruitment_variation}{deviations}
1 {early} {late} {ramp} 0 -5 5 {given_deviations}
{ballpark}
{fishing}
{initial_f}{catchability_settings}
-9999 0 0 0 0 0
{catchability}{length_patterns}
{age_patterns}
{trawl}{hook}{survey}{by_age}{selectivity_variation}{autoregressive}
{tag_parameters}
{adjustments}-9999 0 0
5 {sd_offset}
{lambdas}-9999 0 0 0 0
0
999
"""


def files(**changes):
    """The text of each file, by name."""
    sexes = abs(changes.get("sexes", 2))
    weights = changes.pop("wtatage", None)
    defaults = parts(sexes)
    assert set(changes) <= set(defaults)
    fixed = {
        "length_bins": joined(LENGTH_BINS),
        "age_bins": joined(AGE_BINS),
        "lengths_end": closing(6 + sexes * len(LENGTH_BINS)),
        "ages_end": closing(9 + sexes * len(AGE_BINS)),
    }
    templates = {"starter.ss": STARTER, "forecast.ss": FORECAST, "data.ss": DATA}
    templates |= {"control.ss": CONTROL} | ({"wtatage.ss": weights} if weights else {})
    return {name: text.format(**defaults | changes | fixed) for name, text in templates.items()}


def write(folder, texts=None, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (texts or files(**changes)).items():
        (folder / name).write_text(text, newline="")
    return folder


def wobble(count):
    """Deviations that are neither zero nor alike."""
    return [round(0.4 * math.sin(1 + 2.3 * i), 6) for i in range(count)]
