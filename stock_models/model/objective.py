"""The one list of terms from which `mle` and `fit` both take their objective."""

from stock_models.model.parameters.prior_table import priors_of
from stock_models.model.penalties import penalties
from stock_models.model.population.population import Population
from stock_models.model.terms import Penalties, Term, summed
from stock_models.observations.kinds import observations

COMPONENTS = ("length", "age", "index", "catch", "recruitment", "priors")


def terms(population: Population) -> list[Term]:
    """The likelihood of each data set, the penalties and the priors.

    With `population.sampling` they are those of the posterior. Without, they follow the conventions
    that SS3 keeps for maximum likelihood, which docs/methods/objective.md lists.
    """
    likelihoods = []
    for data in observations(population).values():
        if data.emphasis > 0:
            if population.sampling:
                rows = data.penalty()
            else:
                rows = (
                    data.penalty(population.stock.conventions.log_sd_terms) + data.ss3_departure()
                )
            likelihoods.append(Term(data.component, data.fleet, data.emphasis * rows.sum(), data))
    priors = [term for prior in priors_of(population.stock) for term in prior.terms(population)]
    return [*likelihoods, *penalties(population), *priors]


def objective(population: Population) -> Penalties:
    """The negative log-likelihood by component and fleet, on SS3's scale."""
    return summed(terms(population))
