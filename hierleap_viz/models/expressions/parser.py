"""Reads the text of an expression. Only the operators here and the listed functions exist: nothing is run as code."""

import math
import re
import unicodedata
from typing import NoReturn

from hierleap_viz.models.errors import ModelError, quote, unknown
from hierleap_viz.models.expressions import tree as ex
from hierleap_viz.models.expressions.tree import Call, Expression, Name, Number
from hierleap_viz.models.limits import MAX_NESTING, MAX_TERMS

NAME = r"[^\W\d]\w*"
KEYWORDS = ex.LOGICAL

ARGUMENT_COUNTS: dict[str, int | None] = {  # None: two or more
    **dict.fromkeys(("exp", "log", "log10", "log2", "sqrt", "abs", "floor", "ceil", "round", "factorial"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("atan2", "mod", "falling", "michaelis_menten"), 2),
    **dict.fromkeys(("if", "hill", "hill_repression", "umbral_hill"), 3),
    **dict.fromkeys(("min", "max", "hypot"), None),
    "area": 1,
    "binomial": 2,
    "poisson": 1,
    "ln": 1,
    "pow": 2,
}
SPELLINGS = {
    **{"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="},
    **{"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not"},
}
COMMON_UNITS = ("nm", "um", "µm", "μm", "ms", "s", "min", "nM", "uM", "µM", "μM", "mM")
SAME_FUNCTION = {"ln": "log", "pow": "^"}
INFIX = {**{op: level for op, level in ex.BINDING.items() if op not in ("not", "negate")}, "-": ex.SUM, "%": ex.PRODUCT}

NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NAME = re.compile(NAME)
_TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME}|\*\*|&&|\|\||[<>=!]=|\S")


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None and text not in KEYWORDS


def parse(text: str) -> Expression:
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = unicodedata.normalize("NFC", text).strip()
        self.tokens = (SPELLINGS.get(match[0], match[0]) for match in _TOKEN.finditer(self.text))
        self.next = next(self.tokens, "")
        self.taken = 0
        self.depth = 0

    def whole(self) -> Expression:
        if not self.text:
            raise ModelError("the expression is empty")
        found = self.expression()
        if self.next:
            self.unexpected()
        return found

    def take(self) -> str:
        self.taken += 1
        if self.taken > 4 * MAX_TERMS:
            raise ModelError(ex.TOO_LONG)
        token, self.next = self.next, next(self.tokens, "")
        return token

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{cause} in {quote(self.text)}")

    def unexpected(self) -> NoReturn:
        token = self.next
        if not token:
            raise self.error("a closing bracket is missing")
        if token == "(" or is_name(token) or NUMBER.fullmatch(token):
            hint = " (a number with a unit must be a parameter of its own)" * (token in COMMON_UNITS)
            raise self.error(f"an operator, such as *, is missing before {quote(token)}{hint}")
        hints = {"=": " (compare with ==)", ",": " (decimals are written with a point)"}
        raise self.error(f"unexpected {quote(token)}{hints.get(token, '')}")

    def list(self) -> list[Expression]:
        found = [self.expression()]
        while self.next == ",":
            self.take()
            found.append(self.expression())
        return found

    def expression(self, loosest: int = ex.OR) -> Expression:
        self.depth += 1
        if self.depth > 2 * MAX_NESTING:  # a bracket and its operator each come through here
            raise ModelError(ex.TOO_DEEP)
        left = self.operand()
        while (level := INFIX.get(self.next, -1)) >= loosest:
            left = self.comparison(left) if level == ex.COMPARISON else self.operation(left, level)
        self.depth -= 1
        return left

    def operation(self, left: Expression, level: int) -> Expression:
        if self.next == "^":
            self.take()
            return ex.call("^", left, self.expression(ex.SIGN))
        if self.next in ("/", "%"):
            return ex.call("/" if self.take() == "/" else "mod", left, self.expression(level + 1))
        function = "+" if level == ex.SUM else self.next
        arguments = [left]
        while self.next == function or (function == "+" and self.next == "-"):
            subtracts = self.take() == "-"
            right = self.expression(level + 1)
            arguments.append(ex.negate(right) if subtracts else right)
        return Call(function, tuple(arguments))

    def comparison(self, left: Expression) -> Expression:
        """a < b < c means a < b and b < c."""
        links: list[Expression] = []
        while self.next in ex.COMPARISONS:
            function, right = self.take(), self.expression(ex.SUM)
            links.append(ex.call(function, left, right))
            left = right
        return links[0] if len(links) == 1 else ex.call("and", *links)

    def operand(self) -> Expression:
        token = self.take()
        if token in ("+", "-"):
            signed = self.expression(ex.SIGN)
            return ex.negate(signed) if token == "-" else signed
        if token == "not":
            return ex.call("not", self.expression(ex.NOT))
        if token == "(":
            inner = self.expression()
            self.close()
            return inner
        if NUMBER.fullmatch(token):
            if not math.isfinite(float(token)):
                raise self.error(f"the number {quote(token)} is too large")
            return Number(float(token))
        if is_name(token):
            return self.function(token) if self.next == "(" else Name(token)
        raise self.error(f"unexpected {quote(token)}" if token else "a number or a name is missing at the end")

    def function(self, name: str) -> Expression:
        if name not in ARGUMENT_COUNTS:
            raise ModelError(unknown("function", name, ARGUMENT_COUNTS))
        self.take()
        arguments = self.list()
        self.close()
        count = ARGUMENT_COUNTS[name]
        if len(arguments) != count and (count is not None or len(arguments) < 2):
            raise self.error(
                f"{name} takes {count or 'two or more'} argument{'s' * (count != 1)}, not {len(arguments)},"
            )
        return ex.call(SAME_FUNCTION.get(name, name), *arguments)

    def close(self) -> None:
        if self.next != ")":
            self.unexpected()
        self.take()
