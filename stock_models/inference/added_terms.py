"""What a user has added to a stock's PyMC model."""

from dataclasses import dataclass
from typing import Literal

from stock_models.wording import count


@dataclass(frozen=True)
class AddedTerm:
    """One thing that was added inside `with stock.model():`.

    Attributes:
        name: As the user gave it.
        kind: `data` with a likelihood, a `parameter` with a prior, a `potential` that is added to
            the log density, or a derived `quantity`.
        distribution: The family of data or of a parameter, such as `LogNormal`.
        size: How many numbers it holds.
    """

    name: str
    kind: Literal["data", "parameter", "potential", "quantity"]
    distribution: str = ""
    size: int = 1

    @property
    def description(self) -> str:
        """What it is, as a phrase."""
        return {
            "data": f"{count(self.size, 'observation')} with a {self.distribution} likelihood",
            "parameter": f"{count(self.size, 'parameter')} with a {self.distribution} prior",
            "potential": "a term added to the log density",
            "quantity": count(self.size, "derived value"),
        }[self.kind]
