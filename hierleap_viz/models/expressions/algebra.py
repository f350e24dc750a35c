"""Exact algebra on expressions: enough to see mass action in a law, however it is written."""

import math
from collections.abc import Callable, Container, Mapping
from fractions import Fraction

from hierleap_viz.models.expressions.tree import ONE, Call, Expression, Name, Number, divide, multiply

Monomial = tuple[str, ...]  # sorted, with a name once for each power
Polynomial = dict[Monomial, Fraction | int]
MAX_DEGREE = 24
MAX_MONOMIALS = 256


class _NotPolynomial(Exception):
    pass


def polynomial(expression: Expression, exact: Callable[[float], Fraction] = Fraction) -> Polynomial | None:
    """The expression multiplied out with no rounding, or None if it is not a small polynomial."""
    try:
        return _expand(expression, exact)
    except _NotPolynomial:
        return None


def _expand(expression: Expression, exact: Callable[[float], Fraction]) -> Polynomial:
    match expression:
        case Number(value) if math.isfinite(value):
            return {(): exact(value)} if value else {}
        case Name(name):
            return {(name,): 1}
        case Call("+", terms):
            total: Polynomial = {}
            for term in terms:
                for monomial, coefficient in _expand(term, exact).items():
                    total[monomial] = total.get(monomial, 0) + coefficient
            return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}
        case Call("*", factors):
            return _product([_expand(factor, exact) for factor in factors])
        case Call("negate", (operand,)):
            return _product([{(): -1}, _expand(operand, exact)])
        case Call("/", (numerator, Number(value))) if value and math.isfinite(value):
            return _product([{(): 1 / exact(value)}, _expand(numerator, exact)])
        case Call("^", (base, Number(power))) if power in range(MAX_DEGREE + 1):
            return _product([_expand(base, exact)] * int(power))
        case Call("falling", (Name(name), Number(order))) if order in range(MAX_DEGREE + 1):
            return _falling_factorials({name: int(order)})
    raise _NotPolynomial


def _product(factors: list[Polynomial]) -> Polynomial:
    result: Polynomial = {(): 1}
    for factor in factors:
        expanded: Polynomial = {}
        for left, a in result.items():
            for right, b in factor.items():
                monomial = tuple(sorted(left + right))
                expanded[monomial] = expanded.get(monomial, 0) + a * b
                if len(monomial) > MAX_DEGREE or len(expanded) > MAX_MONOMIALS:
                    raise _NotPolynomial
        result = {monomial: coefficient for monomial, coefficient in expanded.items() if coefficient}
    return result


def _falling_factorials(orders: Mapping[str, int]) -> Polynomial:
    return _product([{(name,): 1, (): -step} for name, order in orders.items() for step in range(order)])


def factors(expression: Expression) -> tuple[list[Expression], list[Expression]]:
    """What a product or quotient has above the line, and below."""
    if not isinstance(expression, Call) or expression.function not in ("*", "/"):
        return [expression], []
    above: list[Expression] = []
    below: list[Expression] = []
    for position, argument in enumerate(expression.arguments):
        upper, lower = factors(argument)
        if position and expression.function == "/":
            upper, lower = lower, upper
        above += upper
        below += lower
    return above, below


def as_mass_action(law: Expression, species: Container[str]) -> tuple[Expression, dict[str, int]] | None:
    """(rate, orders) if the law is a rate that reads no species times falling factorials of these orders."""

    def reads_species(factor: Expression) -> bool:
        return any(name in species for name in factor.names)

    above, below = factors(law)
    if any(map(reads_species, below)):
        return None
    expanded = polynomial(multiply(filter(reads_species, above)))
    if not expanded:
        return None
    leading = max(expanded, key=len)
    orders = {name: leading.count(name) for name in leading}
    if not all(name in species for name in orders):
        return None
    scale = expanded[leading]
    try:
        if expanded != _product([{(): scale}, _falling_factorials(orders)]):
            return None
        coefficient = ONE if scale == 1 else Number(float(scale))
    except (_NotPolynomial, OverflowError):
        return None
    constants = [factor for factor in above if not reads_species(factor)]
    return divide(multiply([coefficient, *constants]), multiply(below)), orders


def simplify_product(expression: Expression) -> Expression:
    """Gathers a product's numbers, and cancels the names that stand both above and below the line."""
    above, below = factors(expression)
    for factor in [factor for factor in below if isinstance(factor, Name)]:
        if factor in above:
            above.remove(factor)
            below.remove(factor)
    top, bottom = (math.prod(f.value for f in side if isinstance(f, Number)) for side in (above, below))
    if bottom and top != 1:
        top, bottom = 1.0 if math.isclose(top, bottom, rel_tol=1e-15) else top / bottom, 1.0
    upper, lower = ([f for f in side if not isinstance(f, Number)] for side in (above, below))
    return divide(multiply([Number(float(top)), *upper]), multiply([Number(float(bottom)), *lower]))
