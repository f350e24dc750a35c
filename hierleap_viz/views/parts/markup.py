"""Numbers as words, and small pieces of HTML. Text that is passed in is escaped here."""

import math
import re
from html import escape


def si(number: float) -> str:
    """Three figures and a metric prefix: 12.3 M."""
    if not math.isfinite(number):
        return "–"
    rounded = float(f"{number:.3g}")
    for size, prefix in ((1e12, " T"), (1e9, " G"), (1e6, " M"), (1e3, " k")):
        if abs(rounded) >= size:
            return f"{rounded / size:.3g}{prefix}"
    return f"{rounded:g}"


def pretty(unit: str) -> str:
    return re.sub(r"\bu(?=[mMLs]\b|mol)", "µ", unit).replace("^2", "²").replace("^3", "³").replace("^-1", "⁻¹")


def figure(number: float) -> str:
    """Four figures at least, as steady as a clock needs them."""
    return f"{number:,.0f}" if 999.95 <= number < 1e12 else f"{number:#.4g}" if number else "0"


def times(ratio: float) -> str:
    if not math.isfinite(ratio):
        return "–"
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def heading(title: str, explanation: str) -> str:
    return f'<h2>{escape(title)}</h2><div class="help">{escape(explanation)}</div>'


def note(text: str, style: str = "help") -> str:
    return f'<div class="{style}">{escape(text)}</div>'


def action(act: str, label: str, explanation: str, style: str = "", name: str = "") -> str:
    """A button of the screen, which sends `act`. `name` is for one whose label is a sign."""
    title = name or f"{label}: {explanation}"
    return f'<button data-act="{act}" class="{style}" title="{title}" aria-label="{name or label}">{label}</button>'


def progress(share: float | None) -> str:
    """The share is None where the end is not known."""
    value = "" if share is None else f'value="{100 * share:.0f}"'
    return f'<progress max="100" {value} aria-label="Progress"></progress>'


def status(text: str, style: str = "help") -> str:
    """A note that screen readers announce."""
    return f'<div class="{style}" role="status">{escape(text)}</div>'


def verdict(colour: str, headline: str, detail: str, live: bool = False) -> str:
    role = ' role="status"' * live
    return (
        f'<div class="verdict numbers"{role} style="--colour:{colour}"><b>{escape(headline)}</b>{escape(detail)}</div>'
    )


def tile(figure: str | None, caption: str, unit: str = "", explanation: str = "", missing: str = "") -> str:
    """A large figure over its caption. None is one that is not known yet, unless `missing` gives another reason."""
    shown = f'<b class="pending">{escape(missing or "not yet measured")}</b>'
    if figure is not None:
        shown = f"<b>{escape(figure)}{f' <small>{escape(unit)}</small>' * bool(unit)}</b>"
    return f'<div title="{escape(explanation)}">{shown} {note(caption)}</div>'


def tiles(*parts: str) -> str:
    return f'<div class="tiles">{"".join(parts)}</div>'
