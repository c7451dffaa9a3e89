"""The address of a cell, and the ways in which people write text and numbers in a cell."""

import math
import re
import unicodedata

# For each decimal mark, the character that may group the thousands.
THOUSANDS_SEPARATOR = {".": ",", ",": "."}

_PADDING = re.compile(r"^[\s\x00\x1a\ufeff\u200b]+|[\s\x00\x1a\ufeff\u200b]+$")
# Python's "surrogateescape" keeps the bytes that are not UTF-8 as these characters.
_ESCAPED_BYTES = re.compile("[\udc80-\udcff]+")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "<missing>", "null", "none"}
# The hyphen, the typographic dashes and the minus sign. LaTeX writes a dash as "--" or "---".
DASH = r"[-\u2010-\u2015\u2212]"
_DASHES = re.compile(DASH + "{1,3}")
_INFINITE = re.compile(r"[+-]?inf(inity)?")
_ASCII_SPELLINGS = str.maketrans({"\u2212": "-", "\u2019": "'", "\u221e": "inf"})
# A multiplication sign and a power of ten. The exponent follows "^", or is a superscript.
_TIMES_TEN = re.compile("(?<=[0-9]) ?\u00d7 ?10(?:\\^([-+\u2212]?[0-9]+)|([⁻⁺]?[⁰¹²³⁴-⁹]+))")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def _number_pattern(decimal_mark: str) -> re.Pattern[str]:
    separator = THOUSANDS_SEPARATOR[decimal_mark]
    fraction = rf"(?:[{decimal_mark}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{decimal_mark}]\d+)(?:e[+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} ']\d{{3}})+{fraction}"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})")


_NUMBER_PATTERNS = {".": _number_pattern("."), ",": _number_pattern(",")}


def column_letters(position: int) -> str:
    """The name of a column in a spreadsheet: "A" for position 0, and "AA" for position 26."""
    letters = ""
    while position >= 0:
        position, remainder = divmod(position, 26)
        letters = chr(ord("A") + remainder) + letters
        position -= 1
    return letters


def address(position: int, row_number: int) -> str:
    """The name of a cell in a spreadsheet: "A1" for position 0 of row 1."""
    return f"{column_letters(position)}{row_number}"


def tidy(text: str) -> str:
    """The text without padding, and with each accented letter as one character."""
    stripped = _PADDING.sub("", text)
    return unicodedata.normalize("NFC", stripped)


def name_key(text: str) -> str:
    """Only the letters and digits, in lower case. Two spellings of one name have the same key."""
    lower_case = unicodedata.normalize("NFKC", text).casefold()
    return "".join(filter(str.isalnum, lower_case))


def heading_words(text: str) -> list[str]:
    """A heading's words in lower case, from "bestFitness", "Best_Fitness" or "best fitness"."""
    text = unicodedata.normalize("NFKC", text[:100])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


def escape_formula(text: str) -> str:
    """Add an apostrophe before text that a spreadsheet would run as a formula, or would trim."""
    if _needs_escape(text):
        return f"'{text}"
    return text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula` exactly. Text that was not escaped loses its padding."""
    if text.startswith("'") and _needs_escape(text[1:]):
        return text[1:]
    return tidy(text)


def _needs_escape(text: str) -> bool:
    return text.startswith(_FORMULA_STARTS) or tidy(text) != text


def as_windows_1252(text: str) -> str | None:
    """The text with its escaped bytes read as Windows-1252, or None if that is unlikely.

    A western European word has few accented letters. Other scripts give long sequences of bytes.
    """
    sequences = _ESCAPED_BYTES.findall(text)
    if not sequences:
        return text
    if max(map(len, sequences)) > 2:
        return None
    try:
        return text.encode("cp1252", "surrogateescape").decode("cp1252")
    except UnicodeError:
        return None


def readable(text: str) -> str:
    """The text without escaped bytes. They are read as Windows-1252, or else replaced."""
    return as_windows_1252(text) or _ESCAPED_BYTES.sub("\ufffd", text)


def is_dash(text: str) -> bool:
    """Whether a cell holds only a dash, which tables print where there is no result."""
    return bool(_DASHES.fullmatch(readable(text)))


def possible_numbers(text: str) -> dict[str, float]:
    """The number that a cell holds, for each decimal mark with which it is a number.

    "1,234" gives {".": 1234.0, ",": 1.234}. A missing value gives NaN. Other text gives {}.
    """
    if not text.isascii():
        text = _in_ascii_spelling(text)
    text = tidy(text).lower()
    numbers = {}
    for decimal_mark, pattern in _NUMBER_PATTERNS.items():
        if pattern.fullmatch(text):
            separator = THOUSANDS_SEPARATOR[decimal_mark]
            ungrouped = re.sub(f"[{separator} ']", "", text)
            numbers[decimal_mark] = float(ungrouped.replace(decimal_mark, "."))
    if numbers:
        return numbers
    if text in _MISSING or is_dash(text):
        return dict.fromkeys(_NUMBER_PATTERNS, math.nan)
    if _INFINITE.fullmatch(text):
        return dict.fromkeys(_NUMBER_PATTERNS, float(text))
    return {}


def _in_ascii_spelling(text: str) -> str:
    """Replace the typographic forms in a number, such as the minus sign and powers of ten."""
    text = readable(text)
    text = _TIMES_TEN.sub(_as_exponent, text)
    characters = []
    for character in text:
        # NFKC on the whole text would turn ten squared into 102.
        is_full_width = "\uff01" <= character <= "\uff5e"
        if is_full_width or character.isspace():
            character = unicodedata.normalize("NFKC", character)
        characters.append(character)
    return "".join(characters).translate(_ASCII_SPELLINGS)


def _as_exponent(power: re.Match[str]) -> str:
    exponent = power[1] or power[2]
    return "e" + unicodedata.normalize("NFKC", exponent)
