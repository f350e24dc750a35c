"""Events, and the one way in which anything may depend on time: by comparing it with a constant."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from hierleap_viz.models.algebra import polynomial
from hierleap_viz.models.errors import ModelError, quote, shorten
from hierleap_viz.models.evaluation import TIME
from hierleap_viz.models.expressions import COMPARISONS, Call, Expression, Name, Number, call, negate
from hierleap_viz.models.values import FrozenDict


@dataclass(frozen=True)
class Event:
    """Makes its assignments, all from the state before any, whenever its trigger turns from false to true."""

    trigger: Expression
    assignments: Mapping[str, Expression]  # to species or parameters
    at_start: bool = True  # whether a trigger that is already true at t = 0 fires
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "assignments", FrozenDict(self.assignments))

    @property
    def label(self) -> str:
        return shorten(self.name or f"when {self.trigger}")


def stepwise_in_time(expression: Expression, breaks: set[float], is_trigger: bool = False) -> Expression:
    """Rewrites each use of time as ``time >= c`` or ``time < c``, and adds each c to `breaks`."""
    if TIME not in expression.names:
        return expression
    if isinstance(expression, Call) and expression.function in COMPARISONS:
        left, right = expression.arguments
        line = polynomial(call("+", left, negate(right))) or {}
        instant = expression.function in ("==", "!=")
        if line.keys() - {()} == {(TIME,)} and (not instant or (is_trigger and expression.function == "==")):
            moment = float(min(max(-Fraction(line.get((), 0)) / line[(TIME,)], Fraction(-1)), Fraction(1e300)))
            if moment > 0:
                breaks.add(moment)
            later = instant or expression.function.startswith(">") == (line[(TIME,)] > 0)
            return call(">=" if later else "<", Name(TIME), Number(moment))
    if not isinstance(expression, Call) or Name(TIME) in expression.arguments:
        raise ModelError(
            f"{quote(str(expression))} depends on time in a way that is not supported: "
            "time may only be compared with a constant, as in 'time >= 5' or 'if(time < 5, a, b)'"
        )
    return Call(expression.function, tuple(stepwise_in_time(argument, breaks) for argument in expression.arguments))
