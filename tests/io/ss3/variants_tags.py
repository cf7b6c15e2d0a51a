"""Changes to the generated stock that bring in size compositions, tags and morph compositions."""

from tests.io.ss3.generated import YEARS, bell, free, joined, line, lines

WEIGHTS = (0.2, 0.5, 0.8, 1.1, 1.5, 2, 2.6)
LENGTHS = (20, 27, 34, 41, 48, 55)
MIRROR = -1000


def size_rows(method, bins, fleet=1, years=YEARS[6::3], month=7, sex=3, part=0, sexes=2):
    return [
        joined([method, y, month, fleet, sex, part, 30 + y % 7])[:-1]
        + joined(["", *bell(range(len(bins)), 2 + y % 3, 2, sexes)])
        for y in years
    ]


def sizes(*methods, likelihoods="", **changes):
    """Each method is its unit, scale, bins and rows."""
    units, scales, bins, rows = zip(*methods, strict=True)
    counts, constants = [len(x) for x in bins], [0.002] * len(methods)
    head = joined([-1] * bool(likelihoods) + [len(methods), *counts, *units, *scales, *constants])
    head += joined(map(len, rows)) + likelihoods + "".join(map(joined, bins))
    return {"other_data": head + "".join(map("".join, rows)) + "0 0 0", **changes}


def one_method(unit, scale, bins, **rows):
    return sizes((unit, scale, bins, size_rows(1, bins, **rows)))


def tags(mixing=1, longest=4, least="", seasons=(1,), areas=(1,), sexes=(0, 1, 2), **changes):
    """Three groups. The last is released too late to reach the longest period."""
    releases = [
        (i + 1, areas[i % len(areas)], year, seasons[i % len(seasons)], 0, sexes[i], age, 400)
        for i, (year, age) in enumerate([(2007, 3), (2009, 13), (2018, 5)])
    ]
    recaptures = [
        (group, year, season, fleet, (year * fleet + season) % 4 * (group != 2 or year % 2))
        for group, _, start, first, *_ in releases
        for year in range(start, min(start + 7, YEARS[-1] + 1))
        for season in seasons
        for fleet in (1, 2)
        if (year, season) >= (start, first)
    ]
    head = joined([0, 1 + bool(least), len(releases), len(recaptures), mixing, longest, least])
    data = head + "".join(map(joined, [*releases, *recaptures])) + "0 0"
    return {"other_data": data, "tag_parameters": TAG_LINES, **changes}


TAG_LINES = (
    "1\n"
    + (free(-2, prior=(6, -1.5, 0.5)) + lines(-1, -3))
    + (free(-2.5) + lines(-1.5, -4))
    + (free(2, 1, 10) + line(1.3, 1, 10) + line(4, 1, 10))
    + (free(0.8, prior=(6, 1, 0.4)) + line(-0.5))
    + (free(-0.1, -2, 0) + line(0))
)
MIRRORED_LINES = (
    "1\n"
    + (free(-2) + line(0, phase=MIRROR) + line(-3))
    + (line(-2.5) + free(-1.5) + line(0, phase=MIRROR - 1))
    + (free(2, 1, 10) + line(6, 1, 10) + line(4, 1, 10, phase=MIRROR))
    + (free(0.8) + line(3, phase=MIRROR - 10))
    + (free(-0.1, -2, 0) + line(-1, phase=MIRROR, prior=(6, 0, 1)))
)
RETAINING = {
    "length_patterns": "1 2 0 0\n1 0 0 0\n1 0 0 0",
    "trawl": lines(40, 9) + free(44, 20, 60) + lines(3, 2, 1.5) + lines(30, 4, 0.4, 2),
}
NARROW = (0.3, 0.6, 0.9, 1.2, 1.5, 1.65, 1.8, 2.4)
POUNDS, INCHES = (0.5, 1, 2, 3, 4.5), (-10, 13, 16, 19, 22)

SIZES_AND_TAGS = {
    "numbers by weight": one_method(2, 1, WEIGHTS),
    "biomass by weight": one_method(1, 1, (-WEIGHTS[0], *WEIGHTS[1:])),
    "biomass by pounds, females": one_method(1, 2, POUNDS, sex=1),
    "sizes by length, unsexed": one_method(2, 3, LENGTHS, sex=0, fleet=3, month=10),
    "sizes by inches, males": one_method(2, 4, INCHES, sex=2),
    "sizes, one sex": one_method(1, 1, WEIGHTS, sex=0, sexes=1) | {"sexes": 1},
    "size bins narrower than the population's": one_method(2, 1, NARROW),
    "sizes of discards": one_method(2, 1, WEIGHTS, part=1) | RETAINING,
    "two size methods, weighted": sizes(
        (2, 1, WEIGHTS, size_rows(1, WEIGHTS) + size_rows(1, WEIGHTS, fleet=2)),
        (2, 3, LENGTHS, size_rows(2, LENGTHS, part=2)),
        adjustments="7 1 0.4\n",
        lambdas="6 1 1 3 2\n6 2 1 0.5 1\n",
        **RETAINING,
    ),
    "Dirichlet sizes": sizes(
        (1, 1, WEIGHTS, size_rows(1, WEIGHTS, sex=0) + size_rows(1, WEIGHTS, fleet=2)),
        (2, 3, LENGTHS, size_rows(2, LENGTHS)),
        likelihoods="1 2 1 2\n",
        by_age=free(0.5) + free(3),
    ),
    "super-periods of sizes": sizes(
        (
            1,
            1,
            WEIGHTS,
            size_rows(1, WEIGHTS, -1, [2003], -7)
            + size_rows(1, WEIGHTS, 1, [2004])
            + size_rows(1, WEIGHTS, -1, [2009], -7),
        ),
        adjustments="7 1 0.02\n",
    ),
    "tags": tags(),
    "tags, no mixing or pooling": tags(0, 30, **RETAINING),
    "tags, mirrored": tags(tag_parameters=MIRRORED_LINES, all_priors=1),
    "tags, default parameters": tags(tag_parameters="0", all_priors=1),
    "tags, too few recaptures": tags(least=9, tag_parameters=MIRRORED_LINES),
    "tags, lambdas": tags(lambdas="15 1 1 2 1\n15 2 1 0 1\n16 3 1 0.3 1\n16 1 1 0 1\n"),
    "tags, Pope": tags(fishing="1 0.9"),
}
