"""What every part of the specification shares: frozen values, limits and located errors."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from stock_models.errors import unknown

MAX_YEARS = 1500
MAX_AGE = 1000
MAX_BINS = 1000
MAX_FLEETS = 100
MAX_SEASONS = 52
MAX_SAMPLES = 50_000
MAX_CELLS = 20_000_000  # seasons of all years x cells x fleets, which bounds the largest array

Path = tuple[str | int, ...]


class PlacedError(ValueError):
    """Raised by a validator to blame a part of the value that it checks."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(cause)
        self.path = path


def require(condition: object, cause: str, *path: str | int) -> None:
    if not condition:
        raise PlacedError(path, cause)


class Spec(BaseModel):
    """A frozen, validated value."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise PlacedError((key,), unknown("key", str(key), cls.model_fields))
        return data

    def replace(self, **changes: Any) -> Any:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


def form_tag(value: Any) -> str:
    """The tag that picks a member of a union by its `form`."""
    return f"form={value.get('form') if isinstance(value, dict) else getattr(value, 'form', None)}"


def first_problem(error: ValidationError) -> tuple[Path, str]:
    """Where a validation first failed, and why, in plain words."""
    detail = error.errors(include_url=False)[0]
    # Pydantic puts the tag of a form in the path; `form_tag` marks ours to be dropped.
    path = tuple(part for part in detail["loc"] if not str(part).startswith("form="))
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, Exception):
        return path + getattr(cause, "path", ()), str(cause)
    if detail["type"] == "missing":
        return path, "is required but missing"
    if detail["type"] == "too_long":
        context = detail["ctx"]
        return path, f"has more than the limit of {context['max_length']:,} entries"
    message = detail["msg"].removeprefix("Input ").replace("should", "must", 1)
    return path, f"{message[0].lower()}{message[1:]}, not {str(detail['input'])[:60]}"


def dotted(path: Path) -> str:
    """A path as users write it, with positions counted from 1."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in path)


def _ordered[T: (int, float)](pair: tuple[T, T]) -> tuple[T, T]:
    require(pair[0] <= pair[1], f"must run from low to high, not {pair[0]} to {pair[1]}")
    return pair


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for i in range(1, len(values)):
        require(values[i] > values[i - 1], f"must rise, but {values[i]} follows {values[i - 1]}")
    return values


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=-9000, le=9000)]
SeasonNumber = Annotated[int, Field(ge=1, le=MAX_SEASONS)]
Years = Annotated[tuple[Year, Year], AfterValidator(_ordered)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
Rising = Annotated[
    tuple[float, ...], Field(min_length=1, max_length=MAX_BINS), AfterValidator(_rising)
]
Name = Annotated[str, Field(min_length=1, max_length=200)]
