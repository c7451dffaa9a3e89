"""Text for LaTeX: escaping it, estimating its width, and breaking it into lines."""

import functools
import re
import unicodedata

# In the order of Unicode. A single letter stands for a Greek letter that looks like that Latin one.
_GREEK_LOWER_CASE = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK_UPPER_CASE = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P S Sigma T Upsilon Phi X Psi Omega"
)
_MATH_SYMBOLS = {
    "±": r"\pm",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "≠": r"\ne",
    "∞": r"\infty",
    "†": r"\dagger",
    "\N{MICRO SIGN}": r"\mu",
    "\N{MINUS SIGN}": "-",
}
_TEXT_SYMBOLS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{EN DASH}": r"\textendash{}",
    "\N{NO-BREAK SPACE}": "~",
    # At the start of a row, LaTeX would read these two as options of the previous row's "\\".
    "[": "{[}",
    "*": "{*}",
}
# Upper bounds on the widths of characters, in ems, for Computer Modern at 8 pt. Times is narrower.
_CHARACTER_EMS = {
    **dict.fromkeys("abdghknopquvxy", 0.6),
    **dict.fromkeys('0123456789/*$_^~\\{}?"`\N{EN DASH}', 0.54),
    **dict.fromkeys("cez", 0.48),
    **dict.fromkeys("frstI()[]", 0.42),
    **dict.fromkeys("ijl,:;!'| \N{NO-BREAK SPACE}", 0.36),
    **dict.fromkeys("ABCDGHKNOQRTUVXYw+-=<>&", 0.83),
    **dict.fromkeys("EFJLPSZ", 0.73),
    ".": 0.3,
    "m": 0.89,
}
_OTHER_CHARACTER_EMS = 1.1
_BOLD_WIDTH_FACTOR = 1.16
# In a paragraph, a longer word than this may be broken after every few characters.
_MAX_WORD_LENGTH = 24
_WORD_PIECE_LENGTH = 6
# A word, with the space or punctuation after which a line may be broken.
_WORD = re.compile(r"[^ ,/_(\[-]*[ ,/_(\[-]?")


def _replacements() -> dict[int, str]:
    """The LaTeX for each special character, as a table for `str.translate`."""
    replacements = dict(_TEXT_SYMBOLS)
    for character in "&%$#_{}":
        replacements[character] = "\\" + character
    for character, command in _MATH_SYMBOLS.items():
        replacements[character] = f"${command}$"
    alphabets = {
        "\N{GREEK SMALL LETTER ALPHA}": _GREEK_LOWER_CASE,
        "\N{GREEK CAPITAL LETTER ALPHA}": _GREEK_UPPER_CASE,
    }
    for alpha, names in alphabets.items():
        for code, name in enumerate(names.split(), start=ord(alpha)):
            if len(name) == 1:
                replacements[chr(code)] = name
            else:
                replacements[chr(code)] = rf"$\{name}$"
    return str.maketrans(replacements)


_REPLACEMENTS = _replacements()


def escape(text: str) -> str:
    """LaTeX that prints exactly this text."""
    text = unicodedata.normalize("NFC", text)
    text = text.translate(_REPLACEMENTS)
    # LaTeX would join "--" into a dash, and doubled commas or apostrophes into quotation marks.
    return re.sub(r"([-',])(?=\1)", r"\1{}", text)


def escape_paragraph(text: str) -> str:
    """Escape the text, and allow line breaks inside very long words."""
    words = []
    for word in text.split(" "):
        pieces = [word]
        if len(word) > _MAX_WORD_LENGTH:
            starts = range(0, len(word), _WORD_PIECE_LENGTH)
            pieces = [word[start : start + _WORD_PIECE_LENGTH] for start in starts]
        words.append(r"\allowbreak{}".join(map(escape, pieces)))
    return " ".join(words)


@functools.lru_cache(maxsize=4096)
def width_in_ems(text: str, bold: bool = False) -> float:
    """An upper bound on the printed width of the text. One em is about the font size."""
    width = sum(_CHARACTER_EMS.get(character, _OTHER_CHARACTER_EMS) for character in text)
    if bold:
        return width * _BOLD_WIDTH_FACTOR
    return width


def wrap(text: str, max_ems: float) -> list[str]:
    """Break the text into lines of at most `max_ems`, after spaces and punctuation if possible."""

    def fits(line: str) -> bool:
        return width_in_ems(line.rstrip()) <= max_ems

    if width_in_ems(text) <= max_ems:
        return [text]
    pieces = []
    for word in _WORD.findall(text):
        if fits(word):
            pieces.append(word)
        else:
            pieces += list(word)

    lines = []
    line = ""
    for piece in pieces:
        if line and not fits(line + piece):
            lines.append(line.strip())
            line = ""
        line += piece
    lines.append(line.strip())
    return [line for line in lines if line]
