"""A parameter that differs between groups of ages."""

import re
from collections.abc import Callable, Sequence
from typing import Any, Self

from pydantic import AfterValidator, model_serializer, model_validator

from stock_models.spec.base import Spec, require
from stock_models.spec.parameter import Domain, Value

_AGE_KEY = re.compile(r"age_(\d{1,4})")


class ByAge(Spec):
    """Each of `values` holds from the like-placed one of `ages` until the next.

    It is written as one parameter for all ages, or as a table such as
    `{ age_1 = 0.6, age_3 = "uniform(0, 2)" }`.
    """

    ages: tuple[int, ...] = ()
    values: tuple[Value, ...]

    @model_validator(mode="wrap")
    @classmethod
    def _expand(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        keys = list(data) if isinstance(data, dict) else []
        if any(str(key).startswith("age_") for key in keys):
            found = {}
            for key in keys:
                match = _AGE_KEY.fullmatch(str(key))
                require(match, "must name the first age of a group, as `age_3` does", key)
                found[int(match[1]) if match else 0] = data[key]
            data = {"ages": sorted(found), "values": [found[age] for age in sorted(found)]}
        elif not isinstance(data, ByAge) and "values" not in keys:
            data = {"values": [data]}
        parsed = validate(data)
        require(len(parsed.values) == max(len(parsed.ages), 1), "needs one value for each age")
        require(list(parsed.ages) == sorted(set(parsed.ages)), "needs ages that rise")
        return parsed

    @model_serializer(mode="wrap")
    def _shorten(self, dump: Callable[[Self], Any]) -> Any:
        values = dump(self)["values"]
        return dict(zip(self.labels, values, strict=True)) if self.ages else values[0]

    @property
    def labels(self) -> list[str]:
        return [f"age_{age}" for age in self.ages]

    def groups(self, ages: Sequence[int]) -> list[int]:
        """The position in `values` of the one that holds at each of `ages`."""
        return [max(sum(first <= age for first in self.ages) - 1, 0) for age in ages]

    def covers(self, youngest: int, oldest: int) -> bool:
        """Whether these ages all have a value, and every value has one of these ages."""
        used = set(self.groups(range(youngest, oldest + 1)))
        return len(used) == len(self.values) and (not self.ages or self.ages[0] <= youngest)


def each_within(domain: Domain) -> AfterValidator:
    """Marks a `ByAge` field with the range in which its values mean something."""

    def check(by_age: ByAge) -> ByAge:
        for i, value in enumerate(by_age.values):
            try:
                domain(value)
            except ValueError as error:
                require(False, str(error), *by_age.labels[i : i + 1])
        return by_age

    return AfterValidator(check)
