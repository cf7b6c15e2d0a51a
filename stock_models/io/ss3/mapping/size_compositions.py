"""Map SS3's generalised size compositions and its morph compositions."""

from stock_models.io.ss3.files.data_file import DataFleet
from stock_models.io.ss3.files.other_data import SizeMethod
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.observations import Observations

_SIZES, _MORPHS, _SIZE_ADJUSTMENT = 6, 14, 7  # their numbers among lambdas and adjustments
_TO_KG_OR_CM = (1.0, 0.4536, 1.0, 2.54)  # SS3's own factors
_LIKELIHOODS = {0: "multinomial", 1: "dirichlet", 2: "dirichlet_saturating"}


class SizeObservations(Observations):
    """A fleet's sizes and morphs. Each method's rows are read as if they were its lengths."""

    _kind = "lengths"

    def _rows(self, kind: str) -> list[Record]:
        return super()._rows(self._kind if kind == "lengths" else kind)

    def _least_size(self, kind: str) -> float:
        return 0.0

    def adjustment(self, kind: str) -> float:
        return self._run.adjustment(_SIZE_ADJUSTMENT, self._fleet.number)

    def sizes(self, method: SizeMethod) -> Placed:
        run, self._kind = self._run, method.kind
        if method.unit == 1 and method.scale > 2:
            method.place.fail(f"size method {method.number} is of biomass, so needs bins of weight")
        if method.likelihood not in _LIKELIHOODS:
            run.refuse(f"composition likelihood {method.likelihood}", method.place)
        first, *rest = method.bins
        return Placed(
            method.place,
            by="weight" if method.scale <= 2 else "length",
            measures="biomass" if method.unit == 1 else "numbers",
            bins=[edge * _TO_KG_OR_CM[method.scale - 1] for edge in (abs(first), *rest)],
            omit_smaller=first >= 0,
            as_ss3=True,
            samples=[self._sample(x, "lengths", len(method.bins)) for x in self._rows("lengths")],
            periods=self._periods("lengths"),
            weight=self.adjustment("lengths") or 1.0,
            emphasis=run.emphasis(_SIZES, self._fleet.number, method.number),
            likelihood=_LIKELIHOODS.get(method.likelihood, "multinomial"),
            constant=method.constant,
        )

    def morphs(self) -> Placed | None:
        """SS3 takes them from the retained catch, whatever their partition says."""
        if not (data := self._run.data.morphs) or not (rows := self._rows("morphs")):
            return None
        for row in rows:
            if row[1] < 0:
                row.place.fail("a morph composition cannot be in a super-period")
        part = "retained" if self._retains else "all"
        return Placed(
            data.place,
            bins=list(range(1, data.patterns + 1)),
            samples=[self._row(x, size=x[4], values=x.values[5:], partition=part) for x in rows],
            constant=data.constant,
            emphasis=self._run.emphasis(_MORPHS),
        )


def size_methods(run: Run, fleet: DataFleet) -> list[SizeMethod]:
    """Those that a fleet has samples of within the model's years, in the order of its `sizes`."""
    return [
        method
        for method in run.data.size_methods
        if any(row[0] <= run.data.last for row in fleet.rows.get(method.kind, ()))
    ]
