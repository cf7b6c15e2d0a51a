"""The terms that a report explains. The manual's glossary holds these and more."""

import re

TERMS = {
    "ABC": "The acceptable biological catch: the OFL, reduced to allow for scientific uncertainty.",
    "B100%, B40%, B35%": "The spawning biomass expected with no fishing, and those shares of it.",
    "Bias correction": (
        "An adjustment that keeps average recruitment right although it varies on the log scale. "
        "Maximum likelihood applies less of it in years with few data (the bias ramp)."
    ),
    "Catchability": (
        "The ratio of an index to the biomass that it samples. At 1, a survey sees all the fish "
        "that it selects."
    ),
    "Chain": "One run of the sampler. Several are run, and they should agree.",
    "Composition": "The shares of a sample's fish in each class of length or age.",
    "Depletion": (
        "Spawning biomass as a share of its unfished level. A higher value is a healthier stock."
    ),
    "Divergence": (
        "A draw at which the sampler lost accuracy. More than a few mean that it may have missed "
        "part of the posterior."
    ),
    "Draw": (
        "One set of parameter values from the posterior, with the history of the stock that "
        "follows from it."
    ),
    "Effective draws": (
        "The number of independent draws that would be as informative as the sampler's correlated "
        "ones."
    ),
    "F": "The instantaneous rate of fishing mortality, per year, on the most selected fish.",
    "F35%, F40%, F50%": (
        "The F that gives an SPR of that percentage. A higher percentage is lighter fishing."
    ),
    "Fishing intensity": "One minus the SPR: the share of lifetime spawning that fishing removes.",
    "Fleet": "A fishery or a survey, with its own selectivity and data.",
    "Growth pattern": "A part of the stock that has its own growth, and perhaps other biology.",
    "Harvest rule": "The formula that turns the size of the stock into a catch.",
    "Highest allowed F": (
        "A cap on F inside the model, beyond which a catch counts as more than the stock can "
        "yield. It is not a management limit."
    ),
    "Index": "A survey's estimate or a catch rate, which is taken to rise and fall with the stock.",
    "Likelihood": (
        "How probable the data are under the model. Maximum likelihood finds the parameters that "
        "make it highest, and so make the negative log-likelihood lowest."
    ),
    "Logit scale": (
        "A scale for shares, on which 0 is a half, -5 or less is almost none, and 5 or more is "
        "almost all."
    ),
    "MSY": (
        "The maximum sustainable yield: the largest catch that can be taken year after year, on "
        "average."
    ),
    "Natural mortality": "The instantaneous rate of death from all causes but fishing, per year.",
    "OFL": "The overfishing limit: the catch above which the stock is being fished too hard.",
    "Optimum": (
        "The single set of parameter values that fits the data best. It is also called the "
        "maximum-likelihood estimate."
    ),
    "Posterior": (
        "The probabilities of the parameters' values once the prior and the data are combined."
    ),
    "Power-scaling": (
        "A test of how far a result moves when a prior is given slightly more or less weight."
    ),
    "Prior": "The probabilities given to a parameter's values before this stock's data are seen.",
    "R-hat": ("A measure of whether the chains agree. It is near 1 when they do."),
    "Recruitment": (
        "The number of young fish that enter the model in a year. Its deviations are the yearly "
        "departures from what is expected, on the log scale."
    ),
    "Residual": "An observation minus what the model expects, in standard deviations.",
    "Sampler": "What makes the draws. It has converged when more of them would change little.",
    "Selectivity": (
        "How vulnerable fish of each age or length are to a fleet, relative to the most vulnerable."
    ),
    "Spawning biomass": (
        "The weight of the mature fish, usually of females alone. It is called spawning output "
        "where it is counted in eggs."
    ),
    "SPR": (
        "The spawning potential ratio: a recruit's lifetime spawning under fishing, as a share of "
        "that with no fishing."
    ),
    "SS3": "Stock Synthesis, a widely used assessment program.",
    "State of nature": (
        "A low, middle or high view of the stock's size, under which the same catches are tested."
    ),
    "Steepness": (
        "The share of unfished recruitment that is expected when the stock is at 20% of unfished."
    ),
    "Target and limit": (
        "The share of the unfished level that management aims for, and the share that the stock "
        "should not fall below."
    ),
    "Unfished": "The average level of the stock if there were no fishing.",
}
_MARKUP = re.compile(r"(?s)<(style|code).*?</\1>|<[^>]*>")
# How a term is found in a page, where that is not as it stands.
_FORMS = {
    "Bias correction": "bias (correction|ramp)",
    "B100%, B40%, B35%": r"B\d+%",
    "F35%, F40%, F50%": r"F\d+%",
    "F": r"F\b",
    "Index": "ind(ex|ices)",
    "Spawning biomass": "spawning (biomass|output)",
    "Target and limit": "target",
}


def terms_in(page: str) -> dict[str, str]:
    """The terms that a page uses, and those that their meanings use in turn."""
    text, found = _MARKUP.sub(" ", page), dict[str, str]()
    for _ in range(2):
        text = " ".join([text, *found.values()]).lower()
        found = {
            term: meaning
            for term, meaning in TERMS.items()
            if re.search(rf"\b{_FORMS.get(term, term).lower()}", text)
        }
    return found
