"""Keeps a name as text when a spreadsheet opens the CSV that holds it."""

import re
import unicodedata

_FORMULA = re.compile(r"[=+\-@\t\r\n'#]|\s+[=+\-@]")
_PLAIN_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_TRUTH_VALUES = re.compile(r"true|false|wahr|falsch|vrai|faux|verdadero|falso|vero|waar|onwaar")
# The only letters that a date, a time or a number can have.
_LETTERS_OF_VALUES = re.compile(
    r"(?<![^\W\d_])(?:"
    r"jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|m(?:är|r)z?|apr(?:il)?|ma[iy]|ju[nl][eiy]?|aug(?:ust)?"
    r"|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?(?=,? \w+ \w)"
    r"|(?<=\d)[et](?=[+-]?\d)|(?<=[\d ])[ap]m|(?<=\d )[ap]|(?<=:\d\d)z"
    r")(?![^\W\d_])"
)
_SIGNS_OF_VALUES = set(" \u00a0.,:/+-\u2212%()'")


def as_text(name: str) -> str:
    """Put a `'` before what would be run as a formula, or turned into a value."""
    return f"'{name}" if _FORMULA.match(name) or _is_value(name) else name


def _is_value(name: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(name):
        return False
    plain = name.strip().casefold()
    if _TRUTH_VALUES.fullmatch(plain):
        return True
    rest = _LETTERS_OF_VALUES.sub("", plain)
    return any(map(str.isdecimal, rest)) and all(
        sign.isdecimal() or sign in _SIGNS_OF_VALUES or unicodedata.category(sign) == "Sc"
        for sign in rest
    )
