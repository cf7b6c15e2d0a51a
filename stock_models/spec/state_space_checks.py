"""Checks of process error and of data at age against the rest of a stock."""

from typing import TYPE_CHECKING

from stock_models.spec.base import Path, require
from stock_models.spec.process_error import Process

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

MAX_STATES = 100_000
_NOT_WITH_STATES = "cannot go with process error"
# What has no meaning once recruits are states of the model, and not deviations from its curve.
_OF_DEVIATIONS = ("autocorrelation", "settlement")
_OF_THE_DEVIATION = ("recruitment_factor", "recruitment_deviation", "pre_recruits")
_OF_A_CURVE = ("log_r0", "deviation_years", "fixed_deviations", "regime", "initial_offset")


def check(stock: "Stock") -> None:
    _check_rates(stock)
    _check_data_at_age(stock)
    if stock.mean_f_ages:
        inside = set(stock.mean_f_ages) <= set(stock.age_list)
        require(inside, "must lie within the model's ages", "mean_f_ages")
    for path, process in stock.processes.items():
        _check_process(stock, process, path)
    if stock.is_state_space:
        _check_structure(stock)
        _check_recruitment(stock)


def _check_rates(stock: "Stock") -> None:
    seen = set()
    for i, row in enumerate(stock.yearly_rates):
        cause = f"has {len(row.values)} values for {len(stock.age_list)} ages"
        require(len(row.values) == len(stock.age_list), cause, "yearly_rates", i)
        require((row.year, row.use) not in seen, f"year {row.year} is repeated", "yearly_rates", i)
        seen.add((row.year, row.use))
    uses = {use for _, use in seen}
    if "natural_mortality" in uses:
        cause = "cannot go with a table of natural mortality in `yearly_rates`"
        for field in ("natural_mortality", "mortality_at_age", "male"):
            require(getattr(stock, field) is None, cause, field)
    else:
        require(stock.natural_mortality, "is required but missing", "natural_mortality")
    if uses & {"f_before_spawning", "m_before_spawning"}:
        cause = "can give shares of F and M before spawning only with process error on survival"
        require(stock.numbers_are_states, cause, "yearly_rates")
        cause = "cannot go with shares of F and M before spawning in `yearly_rates`"
        require(not stock.spawning_timing, cause, "spawning_timing")


def _check_data_at_age(stock: "Stock") -> None:
    for i, fleet in enumerate(stock.fleets):
        for kind in ("catch_at_age", "index_at_age"):
            for j, row in enumerate(fleet.rows(kind)):
                cause = "age {} is outside the model's ages, {}-{}".format(row.age, *stock.ages)
                place: Path = ("fleets", i, kind, "observations", j, "age")
                require(stock.ages[0] <= row.age <= stock.ages[1], cause, *place)
        if not (data := fleet.catch_at_age):
            continue
        path = ("fleets", i, "catch_at_age")
        groups = fleet.f_walk.age_groups(stock.age_list) if fleet.f_walk else [stock.age_list]
        fished = {age for group in groups for age in group}
        caught = {row.year for row in fleet.catch if row.catch > 0}
        for j, row in enumerate(fleet.rows("catch_at_age")):
            place = (*path, "observations", j)
            cause = f"age {row.age} is in none of the groups of `f_walk`, so is never caught"
            require(not row.used or row.age in fished, cause, *place, "age")
            has_f = fleet.f_walk or row.year in caught
            require(not row.used or has_f, f"there is no catch in {row.year}", *place, "year")
        for j, scale in enumerate(data.scales):
            seen = any(row.year == scale.year for row in data.observations)
            require(seen, f"there is no catch at age in {scale.year}", *path, "scales", j, "year")


def _check_process(stock: "Stock", process: Process, path: Path) -> None:
    ages = stock.age_list[path[-1] == "survival" :]
    groups = process.age_groups(ages)
    inside = all(age in ages for group in groups for age in group)
    require(inside, "must lie within the model's ages", *path, "groups")
    firsts = [group[0] for group in groups]
    used = len(set(process.sd.groups(firsts))) == len(process.sd.values)
    starts = not process.sd.ages or process.sd.ages[0] <= min(firsts)
    cause = f"needs a value from age {min(firsts)} on, and none that no age or group takes"
    require(used and starts, cause, *path, "sd")
    if rho := process.age_correlation:
        require(len(groups) > 1, "needs two or more ages", *path, "age_correlation")
        least = -1 / (len(groups) - 1) if process.age_structure == "equal" else -1
        lowest = rho.limits[0] if rho.estimated else rho.value or 0
        cause = f"cannot be below {least:.3g} when it is equal for {len(groups)} ages"
        require(
            lowest > least or (rho.estimated and lowest == least), cause, *path, "age_correlation"
        )


def _check_structure(stock: "Stock") -> None:
    require(stock.male is None, f"a two-sex model {_NOT_WITH_STATES}", "male")
    cause = f"Pope's approximation {_NOT_WITH_STATES}"
    require(stock.catch_equation == "baranov", cause, "catch_equation")
    varying = {stock.fleets[int(path[1])].name for path in stock.processes if path[0] == "fleets"}
    for i, fleet in enumerate(stock.fleets):
        mirrored = getattr(fleet.age_selectivity, "fleet", None)
        cause = f"cannot mirror {mirrored!r}, whose selectivity has process error"
        require(mirrored not in varying, cause, "fleets", i, "age_selectivity")
        of_deviations = fleet.index and fleet.index.measures in _OF_THE_DEVIATION
        cause = "needs deviations from a curve, but recruitment is a random walk"
        require(
            not (of_deviations and stock.recruits_walk), cause, "fleets", i, "index", "measures"
        )
    states = (len(stock.year_list) + 1) * len(stock.age_list) * max(len(stock.processes), 1)
    cause = f"years x ages x processes is {states:,}, above the limit of {MAX_STATES:,}"
    require(states <= MAX_STATES, cause, "process_error")


def _check_recruitment(stock: "Stock") -> None:
    spec = stock.recruitment
    for field in ("depletion_prior", "harvest_rate_prior"):
        require(getattr(spec, field) is None, _NOT_WITH_STATES, "recruitment", field)
    if not (stock.numbers_are_states or stock.recruits_walk):
        return
    for field in _OF_DEVIATIONS:
        require(getattr(spec, field) is None, _NOT_WITH_STATES, "recruitment", field)
    if stock.recruits_walk:
        cause = "must be `mean` where recruitment is a random walk"
        require(spec.curve == "mean", cause, "recruitment", "curve")
        cause = "has no use where recruitment is a random walk"
        for field in _OF_A_CURVE:
            require(not getattr(spec, field), cause, "recruitment", field)
        usable = spec.sigma_r is not None and spec.sigma_r.value != 0
        require(usable, "must be above 0: it is the sd of the walk", "recruitment", "sigma_r")
