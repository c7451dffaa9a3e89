"""What the headings and the labels of a table mean."""

import re

from jaxopt_meta.files.table_cells import heading_words

_FILLERS = {"id", "name", "no", "nr", "num", "number", "n", "of", "index", "idx", "label", "test"}
_EVALUATIONS = {"fe", "fes", "nfe", "nfes", "nfev", "eval", "evals", "fevals", "evaluations"}
_ROLES = {
    "algorithm": "algorithm algorithms algo alg method methods optimizer optimiser solver",
    "problem": "problem problems prob function functions func funcs fn fid funcid f benchmark",
    "dim": "d dim dims ndim ndims dimension dimensions dimensionality nvar nvars vars variables",
    "run": "run trial repetition rep seed",
    "statistic": "statistic statistics stat stats metric metrics measure criteria criterion item",
}
_ROLE_WORDS = {name: set(words.split()) for name, words in _ROLES.items()}
_STATISTICS = {
    "mean": "mean avg average ave aver",
    "sd": "sd std stdev stddev stdv standarddeviation stddeviation deviation",
    "median": "median med",
    "best": "best min minimum",
    "worst": "worst max maximum",
}
_STATISTIC_OF = {word: name for name, words in _STATISTICS.items() for word in words.split()}
_ERRORS = {"error", "errors", "err"}
_VALUES = {"fitness", "fit", "cost", "objective", "obj", "score", "fun", "fval", "loss"}
# These words fit both errors and values.
_NEUTRAL = {"value", "values", "val", "result", "results", "final", "found", "f", "y", "so", "far"}
_RESULT_WORDS = _ERRORS | _VALUES | _NEUTRAL
_REMARK = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)
_PROGRESS = re.compile(
    r"(milestone|checkpoint|iteration|iter|generation|epoch|evaluation|eval|feval|nfev)s?"
)
_NON_RESULT = re.compile(
    r"((mean|avg|average|ave|overall|final|total|friedman) )*"
    r"(rank(s|ing)?|friedman|wilcoxon|(cpu |run )?time|runtime|p ?val(ue)?|sig(n|nificance)?"
    r"|ideal|optimum|optimal|f ?min|f ?opt|bias|range|success( rate)?|variance|iqr"
    r"|w(ins?)? t(ies?)? l(oss(es)?)?|w l t|wins?|ties?|loss(es)|better|worse|similar|total)"
    r"( s| sec| values?| test| rank)*"
)
_NON_RESULT_ABBREVIATIONS = {"p", "h", "sr", "var"}
# Wins, ties and losses, as in "+/=/-" or "12/3/15".
_TALLY = re.compile(r"[-+=≈~\u2212<>](\s*/\s*[-+=≈~\u2212<>]){2}|\d+(\s*/\s*\d+){2}")
# "d = 30", "dim_30" or "30d".
_DIM = re.compile(
    r"(?<![a-z\d])(?:(?:d|dim|dims|dimension)[ _=#:-]{0,3}(\d{1,6})"
    r"|(\d{1,6})[ -]?d(?:im)?)(?![a-z\d])"
)
_RUN = re.compile(r"(run|trial|rep|seed|r)[ _#.-]*\d{1,9}", re.IGNORECASE)
_FUNCTION = re.compile(r"(\w+[/_ -])?(f|fn|func|function)[ _#-]*\d+\b.*", re.IGNORECASE)
_NAME_WITH_STATISTIC = (
    # "GA_mean" or "GA (mean)"
    r"(?P<name>.+?)[ _.:/-]*[ _.:/(-](?P<word>[^\W\d_][\w .]*?)\)?",
    # "Mean GA"
    r"(?P<word>[^\W\d_]+)[ _.:/-]*[ _.:/(-](?P<name>.+?)\)?",
    # "LSHADE_SPACMA_mean"
    r"(?P<name>.+)[ _.:/-](?P<word>[^\W\d_]+)",
)


def role(heading: str) -> str | None:
    """What the labels under a heading name: "algorithm", "problem", "dim", "run" or "statistic"."""
    all_words = heading_words(heading)
    words = set(all_words) - _FILLERS
    if not words:
        return None
    # As in "Problem dimension" or "n_var".
    size_words = words - {"problem", "function", "decision"}
    dim_words = _ROLE_WORDS["dim"] | {"var", "variable"}
    if len(all_words) > 1 and size_words and size_words <= dim_words:
        return "dim"
    for name, role_words in _ROLE_WORDS.items():
        if words <= role_words:
            return name
    return None


def statistic(heading: str) -> str | None:
    """The statistic that a heading names, such as "mean" for "Avg. fitness" or "Mean ± SD"."""
    words = [word for word in heading_words(heading) if word not in _RESULT_WORDS]
    if not words:
        return None
    first = words[0]
    rest = "".join(words[1:])
    is_followed_by_sd = _STATISTIC_OF.get(rest) == "sd"
    if is_followed_by_sd and first not in ("standard", "std"):
        return _STATISTIC_OF.get(first)
    return _STATISTIC_OF.get(first + rest)


def is_result(heading: str) -> bool:
    """Whether a heading, such as "final_error", says only that its column holds results."""
    words = set(heading_words(heading))
    # "y" alone may be a coordinate.
    if words <= {"y"}:
        return False
    return words <= _RESULT_WORDS


def is_clearly_result(heading: str) -> bool:
    """Like `is_result`, but False for short headings that may be names, such as "SO" or "F"."""
    words = set(heading_words(heading))
    has_clear_word = measure(heading) or words & {"value", "values", "result", "results"}
    return bool(has_clear_word) and is_result(heading)


def is_remark(heading: str) -> bool:
    """Whether a heading says that its column holds notes for people."""
    return bool(_REMARK.fullmatch(heading))


def is_progress(heading: str) -> bool:
    """Whether a column counts the steps of a run, as under "milestone" or "n_iterations"."""
    words = set(heading_words(heading)) - _FILLERS - {"function", "func", "used", "max"}
    return bool(words) and all(map(_PROGRESS.fullmatch, words))


def measure(heading: str) -> str | None:
    """Whether a heading of results says "error" or "value". None if it says neither."""
    words = set(heading_words(heading))
    if words & _ERRORS:
        return "error"
    if words & _VALUES:
        return "value"
    return None


def long_table_column(heading: str) -> str | None:
    """The column of a long table that a heading means, such as "problem" for "func_id"."""
    first_character = heading.lstrip(" #_")[:1]
    if not first_character.isalpha():
        return None
    heading_role = role(heading)
    if heading_role in ("algorithm", "problem", "dim"):
        return heading_role
    words = set(heading_words(heading)) - _FILLERS - {"function", "func", "used"}
    if words & _EVALUATIONS:
        other_words = words - _EVALUATIONS
        if not other_words:
            return "evaluations"
        if other_words == {"max"}:
            return "budget"
    if words in ({"runs"}, {"nruns"}, {"trials"}):
        return "runs"
    column = statistic(heading)
    if column is None and is_result(heading):
        column = "best"
    if column == "best" and measure(heading) == "error":
        return "error"
    return column


def is_non_result(label: str, *, abbreviated: bool = False) -> bool:
    """Whether a row or a column holds something else than results, such as ranks or times.

    Args:
        label: The label of the row, or the heading of the column.
        abbreviated: Whether "p", "h", "SR" and "var" count too. They could also be algorithms.
    """
    words = " ".join(heading_words(label))
    if abbreviated and words in _NON_RESULT_ABBREVIATIONS:
        return True
    return bool(_NON_RESULT.fullmatch(words) or _TALLY.fullmatch(label))


def is_total(label: str) -> bool:
    """Whether a label may name a row or a column of totals, such as "Average" or "Rank"."""
    return bool(statistic(label)) or is_non_result(label)


def dim_in(text: str) -> int | None:
    """The only dimension that a title states, as in "D = 30", "30D" or "table_Dim_30"."""
    matches = _DIM.findall(text[:300].lower())
    dims = {int(after_word or before_word) for after_word, before_word in matches}
    if len(dims) != 1:
        return None
    return dims.pop()


def is_dim(label: str) -> bool:
    """True for "30D" and "D = 30"."""
    return bool(_DIM.fullmatch(label.lower()))


def is_run(label: str) -> bool:
    """True for "Run 1" and "seed_7"."""
    return bool(_RUN.fullmatch(label))


def is_function(label: str) -> bool:
    """True for "F5", "Function 5" and "cec2017/F5"."""
    return bool(_FUNCTION.fullmatch(label[:100]))


def split_statistic(heading: str) -> tuple[str, str] | None:
    """("GA", "mean") for "GA_mean", "mean GA" and "GA (mean)". None if it has no such parts."""
    if statistic(heading):
        return None
    for pattern in _NAME_WITH_STATISTIC:
        match = re.fullmatch(pattern, heading[:100])
        if match is None:
            continue
        word = match["word"]
        if statistic(word) or is_non_result(word, abbreviated=True):
            return match["name"], word
    return None
