"""The terms that a report explains. The manual's glossary holds these and more."""

TERMS = {
    "ABC": "The acceptable biological catch: the OFL, reduced to allow for scientific uncertainty.",
    "B100%, B40%, B35%": "The spawning biomass expected with no fishing, and those shares of it.",
    "Bias ramp": (
        "The share of the lognormal correction to recruitment that maximum likelihood applies in "
        "each year. A posterior applies all of it in every year."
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
        "A step at which the sampler lost accuracy. More than a few mean that it may have missed "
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
    "Index": "A survey's estimate or a catch rate, which is taken to rise and fall with the stock.",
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
    "Power-scaling sensitivity": (
        "How far a result moves when a prior is given slightly more or less weight. Above 0.05, "
        "the result depends on that prior."
    ),
    "Prior": "The probabilities given to a parameter's values before this stock's data are seen.",
    "R-hat": (
        "The spread of all the chains together over the spread within each. It is near 1 when "
        "they agree."
    ),
    "Recruitment": (
        "The number of young fish that enter the model in a year. Its deviations are the yearly "
        "departures from what is expected, on the log scale."
    ),
    "Residual": "An observation minus what the model expects, in standard deviations.",
    "Selectivity": (
        "How vulnerable fish of each age or length are to a fleet, relative to the most vulnerable."
    ),
    "Spawning biomass": (
        "The weight of the mature females, or of both sexes in a model from SAM or ASAP. It is "
        "called spawning output where it is counted in eggs."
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
        "The depletion that management aims for, and the depletion that it must avoid falling "
        "below."
    ),
}
