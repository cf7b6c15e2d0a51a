"""Checks that the parts of a stock's biology agree with its ages, bins and one another."""

from typing import TYPE_CHECKING

from stock_models.errors import unknown
from stock_models.spec.base import MAX_CELLS, Path, PlacedError, require
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.structure import GrowthPattern, with_own

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

_MAX_KEY_CELLS = MAX_CELLS // 10  # a fit holds many arrays of this size


def check(stock: "Stock") -> None:
    """Raise at the first fault in the biology of the stock or of a growth pattern."""
    _check_biology(stock)
    for i, pattern in enumerate(stock.growth_patterns):
        _check_pattern(stock, pattern, ("growth_patterns", i))
    _check_yearly_weights(stock)


def _one_each(values: tuple[float, ...] | None, count: int, what: str, *path: str | int) -> None:
    if values is not None:
        require(len(values) == count, f"has {len(values)} values for {count} {what}", *path)


def _check_biology(stock: "Stock") -> None:
    ages, male = len(stock.age_list), stock.male
    require(
        (stock.growth is None) == (stock.length_bins is None),
        "`growth` and `length_bins` go together",
    )
    require(stock.length_bins is None or len(stock.length_bins) > 1, "needs two", "length_bins")
    by_length = "needs `growth` and `length_bins`"
    if not stock.yearly_weights:
        require(stock.weight, "is required but missing", "weight")
        direct = stock.fecundity is not None and stock.fecundity.at_age is not None
        require(stock.maturity or direct, "is required but missing", "maturity")
    for path, weight in [(("weight",), stock.weight), (("male", "weight"), male and male.weight)]:
        if weight:
            _one_each(weight.at_age, ages, "ages", *path, "at_age")
            require(stock.growth or weight.at_age, by_length, *path)
            alike = stock.weight and (weight.at_age is None) == (stock.weight.at_age is None)
            require(alike, "must be given in the same way for both sexes", *path)
    if maturity := stock.maturity:
        _one_each(maturity.at_age, ages, "ages", "maturity", "at_age")
        require(
            stock.growth or not (maturity.length_50 or maturity.at_length), by_length, "maturity"
        )
        _one_each(maturity.at_length, len(stock.length_bins or ()), "bins", "maturity", "at_length")
    if fecundity := stock.fecundity:
        _one_each(fecundity.at_age, ages, "ages", "fecundity", "at_age")
        require(
            stock.growth or fecundity.at_age or "weight" in fecundity.form, by_length, "fecundity"
        )
    shape = stock.mortality_at_age
    if shape and shape.form == "lorenzen":
        require(stock.growth, by_length, "mortality_at_age")
        inside = stock.ages[0] <= shape.ages[0] and shape.ages[-1] <= stock.ages[1]
        require(inside, "must lie within the model's ages", "mortality_at_age", "ages")
    if male and male.later_rates is not None:
        wanted = len(shape.later_rates) if shape else 0
        require(len(male.later_rates) == wanted, f"needs {wanted} values", "male", "later_rates")
    for key, value in (male and male.growth) or ():
        shared = value is None or getattr(stock.growth, key, None) is not None
        require(shared, "is not a parameter of the females' growth", "male", "growth", key)
    for i, error in enumerate(stock.ageing_errors):
        _one_each(error.sd, ages, "ages", "ageing_errors", i, "sd")
        _one_each(error.bias, ages, "ages", "ageing_errors", i, "bias")


def _check_pattern(stock: "Stock", pattern: GrowthPattern, path: Path) -> None:
    """It must be a whole biology, stated in the same terms as the stock's."""
    require(stock.male or not pattern.male, "needs the stock to have two sexes", *path, "male")
    try:
        _check_biology(stock.model_copy(update={"male": pattern}))
    except PlacedError as error:
        raise PlacedError((*path, *error.path[1:]), str(error)) from None
    try:
        _check_biology(with_own(stock, pattern))
    except PlacedError as error:
        raise PlacedError((*path, *error.path), str(error)) from None


def check_changing_growth(stock: "Stock") -> None:
    """It follows parameters by name, so comes after the check of those names."""
    if stock.growth and (year := growth_changes_from(stock)):
        require(not stock.is_state_space, "cannot change through time with process error", "growth")
        cause = "cannot go with growth that changes through time"
        require(stock.months_per_year == 12, cause, "months_per_year")
        for i, season in enumerate(stock.seasons):
            require(not season.k_effect, cause, "seasons", i, "k_effect")
        for form in ("cessation", "k_factors"):
            require(getattr(stock.growth, form) is None, cause, "growth", form)
        cells = (stock.years[1] + 3 - year) * len(stock.cells.of_groups) * len(stock.age_list)
        cells *= len(stock.length_bins or ())
        cause = f"years of change x groups x ages x length bins is {cells:,}, above the limit of"
        require(cells <= _MAX_KEY_CELLS, f"{cause} {_MAX_KEY_CELLS:,}", "growth")


def _check_yearly_weights(stock: "Stock") -> None:
    if not stock.yearly_weights:
        return
    fleets, seen = [fleet.name for fleet in stock.fleets], set()
    for i, row in enumerate(stock.yearly_weights):
        _one_each(row.values, len(stock.age_list), "ages", "yearly_weights", i)
        known = row.fleet is None or row.fleet in fleets
        require(known, unknown("fleet", str(row.fleet), fleets), "yearly_weights", i, "fleet")
        key = tuple(value for field, value in row if field != "values")
        require(key not in seen, f"year {row.year} is repeated", "yearly_weights", i, "year")
        seen.add(key)
    for use in ("population", "spawning"):
        found = any(row.use == use and row.sex == "female" for row in stock.yearly_weights)
        require(found, f"needs rows whose use is {use!r}", "yearly_weights")
