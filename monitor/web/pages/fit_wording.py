"""The fit's messages name options of `lifemon fit`. Here they name the page's controls instead."""

import re

ROLE_NAMES = {
    "time": "Time",
    "status": "Status (failed or not)",
    "count": "Count of like units",
    "after": "Time last seen working",
    "entry": "Age at entry",
    "mode": "Failure mode",
    "unit": "Unit's name",
    "failures": "Number failed",
    "survivors": "Number unfailed",
    "on-test": "Number on test",
    "survivor-time": "Survivors' time",
    "start-date": "Start date",
    "failure-date": "Failure date",
    "end-date": "End date",
}
LEVELS_ROW = "The levels in the headers"
_OTHER_ROLES = {"working": "Number still working", "mode and status": "Failure mode and status"}
_CONTROLS = {
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "failed-value": "Value that means failed",
    "survived-value": "Values that mean unfailed",
    "encoding": "Text encoding",
    "codes": "Censoring codes",
    "readouts": "Rows of readouts",
    "test-end": "End of the test",
    "date-order": "Order of dates",
    "distribution": "Distribution",
    "shape": "Known shape",
    "confidence": "Confidence",
    "mode": "Failure mode",
    "mode-rows": "Rows with modes",
    "use": "Level in use",
    "leave-out": "Levels to leave out",
    "unit": "Unit",
}
_CHOICES = {
    "r": "R",
    "surpyval": "SurPyval",
    "new": "New failures",
    "cumulative": "Failures so far",
    "separate": "Separate groups",
    "per-unit": "One unit a row",
    "per-mode": "One mode a row",
    "dmy": "Day first",
    "mdy": "Month first",
    **{word: word.capitalize() for word in ("point", "comma", "weibull", "lognormal")},
}
_ABSENT = {"status": "No status column", "count": "No count column", "unit": "No column of names"}
_PLACEHOLDER = re.compile(r"NAME|VALUE|TIME|LAW|COLUMN|YYYY-MM-DD|")
_VALUE = "|".join(
    (
        r'"[^"]*"',
        r"[^\s=]+=(?:[^\s,;)]*[^\s,;.)])?",
        rf"(?-i:{'|'.join(_CHOICES)}|blank|NAME|VALUE|TIME|YYYY-MM-DD)\b",
        r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?",
    )
)
_OPTION = re.compile(
    r"(?<!\w)'[^']*'(?!\w)|`[^`]*`"  # a quoted cell, header or command stays as it is
    r"|(?:\b(?P<verb>add|use|give|choose (?:one )?with|leave out|or else|or|as in|with) )?"
    rf"(?<![^\s(])--(?P<option>[a-z][a-z-]+)(?: (?P<value>{_VALUE}))?",
    re.IGNORECASE,
)
# Words after which the option becomes an instruction, and what is kept of them.
_SETTING = {
    **dict.fromkeys(("add", "use", "give", "choose with", "choose one with"), ""),
    "or": "or ",
    "or else": "or else ",
}
# Advice that needs other words on the page, and not only another name.
_PHRASES = (
    (r"Add --stress with any name and a law, as in --stress \S+\.", "Add --stress LEVELS=LAW."),
    (r"\(leave out --stress\)", "(with no column as a stress)"),
    (r"takes one --stress with", "takes one stress with"),
    (r"--column (\S+)=NAME chooses another", r"To choose another, add --column \1=NAME"),
    (r"a known --shape or --distribution weibull", "a known shape or a plain Weibull"),
    (r"in the report \(-o\), and try another law or ", "below, and try another law or use "),
    (r"--mode-rows per-unit or per-mode", "--mode-rows"),
)


def role_name(role: str | None) -> str:
    if role is None:
        return "not read"
    name = ROLE_NAMES.get(role) or _OTHER_ROLES.get(role) or role
    return name[0].lower() + name[1:]


def in_page_words(message: str, file: str) -> str:
    start = file if message.startswith(file) else ""
    rest = message.removeprefix(start)
    for pattern, words in _PHRASES:
        rest = re.sub(pattern, words, rest)
    return start + _OPTION.sub(_reworded, rest)


def _reworded(match: re.Match[str]) -> str:
    if not match["option"]:
        return match[0]
    verb, option = (match["verb"] or "").lower(), match["option"]
    setting = _setting(option, (match["value"] or "").strip('"'))
    if setting is None:
        command = " ".join(filter(None, ("`lifemon fit", f"--{option}", match["value"]))) + "`"
        return f"{match['verb']} {command}" if verb else command
    control, value = setting
    if verb == "leave out":
        words = f"clear {control}"
    elif verb in _SETTING and value == "ticked":
        words = f"{_SETTING[verb]}tick {control}"
    elif verb in _SETTING:
        words = f"{_SETTING[verb]}set {control}" + f" to {value}" * bool(value)
    else:
        state = " ticked" if value == "ticked" else f" set to {value}" * bool(value)
        words = f"{verb} {control}{state}".lstrip()
    opens = match.string[: match.start()].endswith(". ") or not match.start()
    return words[0].upper() + words[1:] if opens or match[0][0].isupper() else words


def _setting(option: str, written: str) -> tuple[str, str] | None:
    """The control and what to set it to; None if the page has no control for the option."""
    name, _, value = written.partition("=")
    if option == "column" and value == "none" and name in _ABSENT:
        return _quoted(_ABSENT[name]), "ticked"
    if option == "column" and value == "none":
        return "that column", _quoted("Ignore")
    if option == "column":
        return _column(value), _quoted(ROLE_NAMES[name]) if name in ROLE_NAMES else ""
    if option in ("ignore", "stress"):
        return _column(name), _quoted(option.capitalize())
    if option == "pool-modes":
        return _quoted(_CONTROLS["mode"]), _quoted("All failures together")
    if option not in _CONTROLS:
        return None
    control = _quoted(_CONTROLS[option])
    if option in ("use", "leave-out", "unit") and value:
        column = "the time column" if name == "time" else _column(name)
        control, written = f"{control} of {column}", value
    return control, "" if _PLACEHOLDER.fullmatch(written) else _quoted(
        _CHOICES.get(written, written)
    )


def _column(name: str) -> str:
    if name == "LEVELS":
        return _quoted(LEVELS_ROW)
    return "a column" if _PLACEHOLDER.fullmatch(name) else f"column {_quoted(name)}"


def _quoted(text: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{text}\N{RIGHT DOUBLE QUOTATION MARK}"
