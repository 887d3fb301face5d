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
    r"(?<!\w)'[^']*'(?!\w)"  # a quoted cell or header, which stays as it is
    r"|(?:\b(?P<verb>add|use|give|choose with|leave out|or else|as in|with) )?"
    rf"(?<![^\s(])--(?P<option>[a-z][a-z-]+)(?: (?P<value>{_VALUE}))?",
    re.IGNORECASE,
)
_SETTING = {"add": "", "use": "", "give": "", "choose with": "", "or else": "or else "}


def role_name(role: str | None) -> str:
    if role is None:
        return "not read"
    return (ROLE_NAMES.get(role) or _OTHER_ROLES.get(role) or role).lower()


def in_page_words(message: str, file: str) -> str:
    start = file if message.startswith(file) else ""
    return start + _OPTION.sub(_reworded, message.removeprefix(start))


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
    return "a column" if _PLACEHOLDER.fullmatch(name) else f"column {_quoted(name)}"


def _quoted(text: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{text}\N{RIGHT DOUBLE QUOTATION MARK}"
