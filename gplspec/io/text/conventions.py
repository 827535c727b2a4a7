"""Units, longitude direction and normalisation: from the user, or the file, but never guessed."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gplspec.errors import InputError, suggestion
from gplspec.io.source import warn

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
DENSITIES = {"kg/m3": 1.0, "g/cm3": 1e3}

_LENGTH_WORD = r"(k?m|cm|mm|(?:kilo|centi|milli)?met(?:er|re)s?)(?![a-z0-9/^]| cubed| per)"
_LENGTH_STATEMENTS = (
    rf"\b(?<!angular )units?\s*(?:[=:]|are|is)?\s*(?:in |of )?\"?{_LENGTH_WORD}",
    r"\b(?:(?<!reference )(?<!mean )radius|radii|coordinates|vertices|positions|lengths|values)\b"
    rf"[^.\d]{{0,50}}?\bin {_LENGTH_WORD}",
    rf"\b(?:centroid|extent|coordinates|vertices)\s*[\[(]{_LENGTH_WORD}",
)
_SHORTHAND = (
    (r"co[\W_]*lat(itude)?", "colatitude"),
    (r"r_?([xyz])(?![a-z])", r"position \1"),
    (r"([xyzr])(km|d?dot)(?![a-z])", r"\1 \2"),
)


def length_unit(word: Any) -> str | None:
    """Return the symbol of a unit of length, however it is spelt."""
    text = re.sub(r"met(?:er|re)s?$", "m", str(word).strip().lower())
    symbol = text.replace("kilo", "k").replace("centi", "c").replace("milli", "m")
    return symbol if symbol in LENGTHS else None


def density_unit(text: Any) -> str | None:
    """Return the unit of density that some text names."""
    if "10" in str(text):  # a factor, such as 10^3 kg/m3
        return None
    if re.search(r"(?i)(?<![a-z])(mg|kg[\W_]*c[mc])", str(text)):  # such as mg/cm3
        return None
    letters = re.sub(r"[^a-z]|per", "", str(text).lower())
    if "kgm" in letters:
        return "kg/m3"
    return "g/cm3" if re.search("gc[mc]", letters) else None


def words(name: str) -> list[str]:
    """Split a column's name, such as "Radius (km)" or "latDeg", into lower-case words."""
    if not name.isascii():  # an accent must not part a word
        name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower().replace("ρ", " rho ")
    spaced = re.sub(r"(?<=[a-z])['’]s\b", "", spaced)
    for pattern, meaning in _SHORTHAND:
        spaced = re.sub(rf"(?<![a-z]){pattern}", meaning, spaced)
    return re.findall("[a-z]+", spaced)


def length_in_name(name: str) -> str | None:
    """Return the unit in a column's name, such as "x_km" or "C(m)", unless it has a factor."""
    after_first_word = re.sub("^.(?!km)[a-z]*", "", name)
    for part in [*re.findall(r"[(\[](.*?)[)\]]", name), after_first_word]:
        found = set(map(length_unit, words(part))) - {None}
        if found:
            has_factor = re.search(r"(?i)(?<![a-z])\d[\d\W_e]*(k?m|cm|kilo)|[³⁶]|(?-i:Mm)", part)
            return found.pop() if len(found) == 1 and not has_factor else None
    return None


def length_in_text(text: str) -> str | None:
    """Return the unit of length that comments or a label state, if they state only one."""
    plain = re.sub(r"[\s#]+", " ", text.lower())
    found = {
        length_unit(word) for pattern in _LENGTH_STATEMENTS for word in re.findall(pattern, plain)
    }
    return found.pop() if len(found) == 1 else None


def longitude_in_text(text: str) -> str | None:
    """Return "east" or "west", if the text says which way longitude increases."""
    plain = " ".join(words(text))
    patterns = (
        r"\b(east|west)(?:ward)? (?:positive|lon)",
        r"\b(?:positive|lon|long|longitudes?|degrees?|deg|longitude direction) (east|west)",
    )
    found = {word for pattern in patterns for word in re.findall(pattern, plain)}
    return found.pop() if len(found) == 1 else None


def longitude_in_name(name: str) -> str | None:
    """Return the direction in a longitude's name, such as "lon_W" or "east longitude"."""
    for direction in ("west", "east"):
        if {direction, direction[0], f"{direction[0]}lon"} & set(words(name)):
            return direction
    return None


def settle(option: str, given: str | None, stated: str | None, choices: Sequence[str]) -> str:
    """Return the user's word or the file's, and ask for the option by name if there is neither."""
    if given is None and stated is None:
        listed = ", ".join(map(repr, choices))
        is_flag = option not in ("density_units", "anomaly_units")
        flag = f" (--{option.replace('_', '-')} on the command line)" if is_flag else ""
        meaning = "direction of positive longitude" if option == "longitude" else option
        raise InputError(
            f"the file does not state its {meaning.replace('_', ' ')}. Give {option}{flag} "
            f"as one of {listed}."
        )
    if given is not None and given not in choices:
        raise InputError(f"{option} cannot be {given!r}. {suggestion(given, choices)}")
    if given is not None and stated not in (None, given):
        warn(f"The file states {option} {stated!r}, but {given!r} was given and is used.")
    return str(given or stated)


def settle_length(given: str | None, stated: str | None) -> str:
    """Return the symbol of the file's unit of length."""
    return settle("units", length_unit(given) or given, stated, list(LENGTHS))


def metres(given: str | None, stated: str | None) -> float:
    """Return the length in metres of the file's unit."""
    return LENGTHS[settle_length(given, stated)]


def settle_number(option: str, given: float | None, stated: float | None) -> float | None:
    """Return the user's number or else the file's, with a warning if they differ."""
    if given is None:
        return stated
    if stated is not None and not math.isclose(given, stated, rel_tol=1e-6):
        warn(f"The file states {option} {stated:g}, but {given:g} was given and is used.")
    return given


def kg_per_cubic_metre(given: str | None, stated: str | None) -> float:
    """Return the file's unit of density in SI."""
    return DENSITIES[settle("density_units", density_unit(given) or given, stated, list(DENSITIES))]
