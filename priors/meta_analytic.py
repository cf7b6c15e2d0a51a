"""Priors drawn from comparisons across stocks."""

from priors.distributions import Beta, LogNormal, require

_HAMEL = {
    2015: (0.438, "Hamel (2015), ICES Journal of Marine Science 72: 62-69"),
    2022: (0.31, "Hamel and Cope (2022), Fisheries Research 256: 106477"),
}


def hamel(max_age: float, version: int = 2022) -> LogNormal:
    """Natural mortality per year: median 5.4 / max_age, log-sd 0.31 (2022) or 0.438 (2015).

    Args:
        max_age: The species' longevity, in years.
        version: 2022 for Hamel and Cope's width, or 2015 for Hamel's.

    Example:
        >>> round(hamel(max_age=95).median, 3)
        0.057
    """
    require(max_age > 0, f"hamel: max_age must be above 0, not {max_age}")
    require(version in _HAMEL, f"hamel: version must be 2015 or 2022, not {version!r}")
    log_sd, source = _HAMEL[version]
    call = f"hamel(max_age={max_age}, version={version})"
    return LogNormal(5.4 / max_age, log_sd, source=source, call=call)


def then(max_age: float, log_sd: float = 0.438) -> LogNormal:
    """Natural mortality per year, with Then et al.'s `4.899 max_age^-0.916` as its median.

    `max_age` is the longevity in years. Then et al. (2015) give a point estimate, so the default
    `log_sd` is borrowed from Hamel (2015).
    """
    require(max_age > 0, f"then: max_age must be above 0, not {max_age}")
    return LogNormal(
        4.899 * max_age**-0.916,
        log_sd,
        source="Then et al. (2015), ICES Journal of Marine Science 72: 82-92",
        call=f"then(max_age={max_age}, log_sd={log_sd})",
    )


def thorson_dorn(mean: float = 0.72, sd: float = 0.158) -> Beta:
    """Beverton-Holt steepness of US West Coast rockfish: a beta on (0.2, 1).

    The default `mean` and `sd` are those that Langseth et al. (2021) used.
    """
    return Beta(
        mean,
        sd,
        0.2,
        1.0,
        source="The Thorson-Dorn rockfish prior, as used by Langseth et al. (2021)",
        call=f"thorson_dorn(mean={mean}, sd={sd})",
    )


def catchability(median: float = 0.916, log_sd: float = 0.2) -> LogNormal:
    """The share of selected biomass that a survey sees.

    The default median is the share of tagged Pacific cod within reach of the Aleutian Islands
    trawl. The default width is an assumption. State your own for any other survey.
    """
    tagging = "Median from Nichol et al. (2007), as cited by Spies et al. (2019); width assumed"
    return LogNormal(
        median,
        log_sd,
        source=tagging if median == 0.916 else LogNormal.source,
        call=f"catchability(median={median}, log_sd={log_sd})",
    )
