"""An observation's error, however a table gives it, as the sd that the likelihood takes."""

import math
import re
from statistics import NormalDist, median

from stock_models.io.notation import is_missing, tidy
from stock_models.io.tables.fleet_tables import (
    Row,
    StockTableOptions,
    names,
    optional,
    question_unread,
)
from stock_models.io.tables.headers import Column
from stock_models.io.tables.table import Table
from stock_models.spec.base import PlacedError


def _error(name: str, aliases: str = "", weak: str = "") -> Column:
    return optional(name, float, *names(aliases), weak=names(weak), unit="any", role="error")


_SE = "standard_error std_error std_err st_err sem"
_SD = "standard_deviation std_dev st_dev std"
_OF_LOGS = [
    name
    for error in names(f"se sd sigma error {_SE} {_SD}")
    for log in names("log ln log_scale lognormal")
    for name in (f"{log}_{error}", f"{error}_{log}", f"{error}_on_{log}")
]
ERRORS = (  # a row takes the first that it has
    _error("log_sd", "sd_log log_se se_log", " ".join(_OF_LOGS)),
    _error("cv", weak="coefficient_variation coef_var rse pse relative_se relative_standard_error"),
    _error("se", "standard_error", _SE),
    _error("sd", weak=_SD),
    _error("variance", weak="var"),
    _error("lower", weak="low lo lwr lci lcl lb ll l 2.5 0.025 025 q_2.5 q_025 q_0.025 5 q_05 q_5"),
    _error("upper", weak="high hi upr uci ucl ub ul u 97.5 0.975 975 q_97.5 q_975 q_0.975 95 q_95"),
)
ERROR_NAMES = tuple(column.name for column in ERRORS)
_WIDEST_CV = 2.9  # above which the review of the stock warns, of a log-scale sd over 1.5
_TO_LOG_SD = "If it is on the log scale, call it `log_sd`"


def _log_sd(cv: float) -> float:
    """The sd of the log of a lognormal variable with this CV: `sqrt(log(1 + cv^2))`."""
    return math.sqrt(math.log1p(cv * cv))


def with_sd(row: Row, logged: bool, zero: bool = False) -> Row:
    """The row with its `log_sd`, `cv`, `se` or `sd` as the sd that the likelihood takes.

    Args:
        row: An observation.
        logged: Whether its distribution is on the log scale.
        zero: Whether an error of 0 is allowed.
    """
    name = next((name for name in ERROR_NAMES[:4] if name in row), None)
    if name is None:
        raise PlacedError(
            (),
            "the row needs an `se`, `cv` or `log_sd`, or `lower` and `upper` limits. Name their "
            'column, as in `columns = { cv = "..." }`, or set `defaults = { cv = 0.2 }`.',
        )
    given, value = row[name], row.get("value")
    if not isinstance(given, int | float) or not (0 < given < 1e100 or (zero and given == 0)):
        raise PlacedError((name,), f"the error must be a number above 0, not {given}.")
    if name == "log_sd" and not logged:
        cause = "a `log_sd` needs a distribution on the log scale. Give an `se` or a `cv`."
        raise PlacedError((name,), cause)
    if name == "sd" and logged and given > 3:
        cause = f"{given:g} is too large for the log scale. Call it `se` if it is in the value's"
        raise PlacedError((name,), f"{cause} unit, or `log_sd` if it is meant.")
    sd = given
    if isinstance(value, int | float) and 0 < abs(value) < 1e100:
        cv = given if name == "cv" else given / abs(value)
        if name == "se" and logged and 0 < cv < 1e-3:
            cause = f"{given:g} is under 0.1% of the value. {_TO_LOG_SD}; otherwise give a `cv`."
            raise PlacedError((name,), cause)
        if name in ("cv", "se") and logged:
            sd = _log_sd(cv)
        elif name == "cv":
            sd = cv * abs(value)
    elif name == "cv" and not logged:
        raise PlacedError((name,), "a `cv` cannot give the error of a value of 0. Give an `se`.")
    return {key: cell for key, cell in row.items() if key not in ERROR_NAMES} | {"sd": sd}


def from_percent(table: Table, column: str) -> bool:
    """Divide by 100 the cells that have no % of their own, and say whether there were any."""
    cells = (table.cell(i, table.positions[column]) for i in range(len(table.rows)))
    bare = [
        row
        for row, x in zip(table.rows, cells, strict=True)
        if not is_missing(x) and "%" not in tidy(x)
    ]
    if bare and all(row[column] < 1 for row in bare):  # a spreadsheet shows 0.15 as 15%
        table.warn(
            f"the header says percent, but every value is below 1, so {bare[0][column]:g} was read "
            f"as {bare[0][column]:.0%}. Take the % out of the header if that is right.",
            column=column,
        )
    elif bare:
        table.note("percentages were divided by 100.", column=column)
        for row in bare:
            row[column] /= 100
        return True
    return False


def _level(table: Table, options: StockTableOptions) -> float:
    """The probability between the limits: as stated, as their headers say, or else 95%."""
    if options.confidence is not None:
        if not 0.5 <= (level := options.confidence / (100 if options.confidence > 1 else 1)) < 1:
            raise table.error(f"`confidence` must be such as 0.95, not {options.confidence:g}.")
        return level
    found = [re.findall(r"\d+(?:\.\d+)?", table.title(name).text) for name in ("lower", "upper")]
    if all(found):
        low, high = (float(numbers[-1]) for numbers in found)
        for whole in (1, 100, 1000):
            if math.isclose(low + high, whole) and low < high:
                return (high - low) / whole
    if shared := {"80", "90", "95", "99"}.intersection([*found[0], *found[1]]):
        return int(max(shared)) / 100
    table.warn(
        "the lower and upper limits were taken as a 95% interval. Confirm that with "
        "`confidence = 0.95`, or give their level."
    )
    return 0.95


def _from_limits(table: Table, options: StockTableOptions, logged: bool) -> None:
    """Give an error to the rows that have only limits.

    Limits that are nearer to symmetric on the log scale give `log(upper / lower) / (2 z)`, and
    others a standard error of `(upper - lower) / (2 z)`, where `z` is the normal quantile.
    """
    rows = {
        i: row
        for i, row in enumerate(table.rows)
        if {"lower", "upper"} <= row.keys() and row.keys().isdisjoint(ERROR_NAMES[:4])
    }
    if not rows or not {"lower", "upper"} <= table.positions.keys():
        return
    z = NormalDist().inv_cdf(0.5 + _level(table, options) / 2)
    for i, row in rows.items():
        low, high = row["lower"], row["upper"]
        if "value" not in table.positions:
            row["value"] = math.sqrt(low * high) if logged and 0 < low < high else (low + high) / 2
        if not low <= row.get("value", low) <= high or low == high:
            raise table.error(f"the value must lie between the limits, {low:g} and {high:g}.", i)
    if "value" not in table.positions:
        table.warn("no column has the values, so each was taken as the centre of its limits.")
    triples = [(r["lower"], r["value"], r["upper"]) for r in rows.values() if "value" in r]
    skew = sum(abs(math.sqrt(a * b) - x) - abs((a + b) / 2 - x) for a, x, b in triples if a > 0)
    for row in rows.values():
        low, high = row["lower"], row["upper"]
        if logged and low > 0 and skew <= 0:
            row["log_sd"] = math.log(high / low) / (2 * z)
        else:  # a lower limit of 0 has usually been cut off there
            row["se"] = (high - row.get("value", 0)) / z if low == 0 else (high - low) / (2 * z)
    table.note("errors were worked out from the lower and upper limits.")


def _question_scale(table: Table, options: StockTableOptions, factor: float) -> None:
    """Warn of an `se` that looks like that of the log, and of an `sd` that looks like an `se`."""
    for name in {"se", "sd"} & table.positions.keys() - options.columns.keys():
        earlier = ERROR_NAMES[: ERROR_NAMES.index(name)]
        rows = [r for r in table.rows if r.get(name, 0) > 0 < r.get("value", 0)]
        if not (rows := [row for row in rows if row.keys().isdisjoint(earlier)]):
            continue
        errors = [row[name] / (factor if name == "se" else 1) for row in rows]
        cv = median(error * factor / row["value"] for error, row in zip(errors, rows, strict=True))
        confirm = f'`columns = {{ {name} = "{table.called(name)}" }}`'
        if name == "sd" and 0.02 < cv < 2:
            table.warn(
                "this was read as the sd of the log of the value, but would also suit one in the "
                f"value's own unit. {_TO_LOG_SD}; if not, call it `se`.",
                column=name,
            )
        steady = len(rows) > 2 and len(set(errors)) == 1 and errors[0] <= 1
        could_be_log = 0.02 <= median(errors) <= 1.5 and not table.title(name).unit.text
        if name == "se" and (cv < 0.01 or (could_be_log and (steady or not 0.06 < cv < 0.9))):
            table.warn(
                f"this was read as a standard error in the value's unit, which gives a CV of about "
                f"{100 * cv:.2g}%. {_TO_LOG_SD}. If it is right, write {confirm}.",
                column=name,
            )


def _own_factor(table: Table, name: str, factor: float, target: str | None) -> float:
    """What converts an error: the value's `factor`, unless its header has a unit of its own."""
    if not target or not {name, "value"} <= table.positions.keys():
        return factor
    unit = table.title(name).unit
    if not (own := unit.factor(target)) or (unit.kind == "count" and unit.multiplier == 1):
        return factor
    if target == "fractions":  # its percentages are divided already
        return 1.0
    return factor * own / (table.unit("value", target).factor(target) or 1)


def prepare_errors(
    table: Table, options: StockTableOptions, logged: bool, factor: float, target: str | None
) -> None:
    """Leave each row with errors that `with_sd` takes, in the unit of its converted value.

    Args:
        table: With its values already converted.
        options: The table's.
        logged: Whether the distribution is on the log scale.
        factor: What the values were multiplied by.
        target: Their unit now, if it is known.
    """
    stated = [name for name in ERROR_NAMES if name in table.positions]
    for i, row in enumerate(table.rows):  # a row's own error comes before any default
        own = {name for name in stated if not is_missing(table.cell(i, table.positions[name]))}
        if own not in (set(), {"lower"}, {"upper"}):
            table.rows[i] = {k: v for k, v in row.items() if k in own or k not in ERROR_NAMES}
    relative = set()
    for name in stated:
        title, cells = table.title(name), "".join(table.labels(table.positions[name]))
        if name in ("cv", "se", "sd") and (title.unit.kind == "fraction" or "pse" in title.words):
            from_percent(table, name)
            if name == "cv" or target != "fractions":
                relative.add(name)
        elif name in ("se", "sd") and target != "fractions" and "%" in cells:
            relative.add(name)
    for name in {"se", "variance", "lower", "upper", *["sd"] * (not logged)} - relative:
        scale = _own_factor(table, name, factor, target)
        for row in (row for row in table.rows if name in row):
            row[name] = (math.sqrt(max(row[name], 0)) if name == "variance" else row[name]) * scale
    for row in (row for row in table.rows if "variance" in row):
        row.setdefault("se", row.pop("variance"))
    for row in table.rows:
        for name in sorted(relative & row.keys()):
            row.setdefault("cv", row.pop(name))
    _from_limits(table, options, logged)
    cvs = [row["cv"] for row in table.rows if "cv" in row and "log_sd" not in row]
    if cvs and 1.2 < median(cvs) < (_WIDEST_CV if logged else math.inf):
        table.warn(f"a typical CV is {median(cvs):.0%}. A CV of 2% is written 0.02.", column="cv")
    if logged:
        _question_scale(table, options, factor)
    if not set(stated) - {"lower"} or not set(stated) - {"upper"}:
        question_unread(
            table,
            r"\b(cv|se|sd|std\w*|err\w*|var|variance|sigma|uncertainty|precision|ci)\b",
            'If it is the error, name it, as in `columns = { cv = "{}" }`, `se` or `log_sd`.',
        )
