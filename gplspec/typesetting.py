"""Numbers and units as a journal prints them."""

from __future__ import annotations

import math
import re

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Units as our files write them, such as "(m2 s-2) kg-1".
_OUR_UNITS = re.compile(r"(?:\(?(?:[A-Za-z]+(?:-?\d)?|1)\)?(?: |$))*")


def written(value: float, digits: int = 4, error: float = 0.0, zero: float = 0.0) -> str:
    """Return a number to some digits, but to none beyond the first digit of its error.

    One that is no larger than `zero` is round-off. Of one within its error, only a bound is known.
    """
    if not abs(value) > zero:
        return "0" if math.isfinite(value) else "–"
    if error > 0:
        last = math.floor(math.log10(error))
        if abs(value) <= error:
            return f"< {written(math.ceil(error / 10.0**last) * 10.0**last, 1)}"
        digits = min(digits, math.floor(math.log10(abs(value))) - last + 1)
    rounded = f"{value:.{digits - 1}e}"
    mantissa, power = rounded.split("e")
    if -3 <= int(power) < 6:
        text = f"{float(rounded):.{max(digits - 1 - int(power), 0)}f}"
    else:
        text = f"{mantissa} × 10{str(int(power)).translate(RAISED)}"
    return text.replace("-", "−")


def typeset(text: str) -> str:
    """Return a sentence with powers of ten and minus signs in place of 3e-05 and -2."""

    def with_power(number: re.Match[str]) -> str:
        power = f"10{str(int(number[2])).translate(RAISED)}"
        return power if number[1] == "1" else f"{number[1]}\u00a0×\u00a0{power}"

    text = re.sub(r"(?<![\w./])(\d+(?:\.\d+)?)e([+-]\d+)\b", with_power, text)
    return re.sub(r"(?<![^\s(])-(?=\d)", "−", text)


def unit_symbols(units: str) -> str:
    """Return units such as "m2 s-2" as "m² s⁻²". Those in any other form stay as they are."""
    if not _OUR_UNITS.fullmatch(units):
        return units
    powers: dict[str, int] = {}
    for name, power in re.findall(r"([A-Za-z]+)(-?\d)?", units):
        symbol = "°" if name in ("degree", "degrees") else name
        powers[symbol] = powers.get(symbol, 0) + int(power or 1)
    return " ".join(
        symbol + (str(power).translate(RAISED) if power != 1 else "")
        for symbol, power in powers.items()
        if power
    )
