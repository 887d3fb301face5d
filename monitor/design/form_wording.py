"""Messages about a plan's keys, put in the words of the planner's form."""

import re

# The first that a message mentions is the field to change.
_FIELDS = (
    (r"^stopping\.rule.*\(rig\.units|^rig\.units|as many units", "units"),
    (r"^stopping\.rule.*max_time|^stopping\.(max_time|duration)", "max_time"),
    (r"^requirement\.shape_range|narrower range of shapes", "shape_low"),
    (r"^requirement\.shape|Check the shape", "shape"),
    (r"^requirement\.factor_range", "factor_low"),
    (r"^acceleration_factor", "factor"),
    (r"^stopping\.allow_failures", "allow_failures"),
    (r"^stress", "stresses.0.coefficient"),
    (r"^alpha", "alpha"),
    (r"^(stopping\.rule|h0|h1)", "ratio"),
)
_WORDS = (
    (r"^stopping\.duration: is", "the run is"),
    (r"^stopping\.allow_failures: lets", "this lets"),
    (r"^requirement\.shape_range: must", "the range must"),
    (r"^requirement\.shape: a mean life cannot be shown without one", "a mean life needs a shape"),
    (r"^(requirement\.shape: .*)needs one", r"\1needs a shape"),
    (r"^[a-z0-9_.\[\]]+: ", ""),
    (r"no limits keep alpha = \S+ and gamma = \S+ with", "the risks cannot be kept with"),
    (r" \((rig\.units|stopping\.max_time) = [^)]*\)| \(--shape[^)]*\)", ""),
    (r"max_time = ", "a longest run of "),
    (r', or use rule = "never"', ""),
    (r"Move h1 further from h0", "Raise the ratio"),
    (r"set stopping\.max_time", "give a longest run"),
    (r"Leave out rig\.units or stopping\.duration", "Clear the slots or the duration"),
    (r"; `lifemon plan` sets them side by side", ""),
    (r" with `lifemon fit`", ""),
    (r"\bH0 life\b", "a good product"),
    (r"\bH1 life\b", "a bad product"),
    (r"\((alpha|gamma) says", "(the plan says"),
    (
        r"alpha is (\S+) and gamma",
        r"the risk of rejecting a good product is \1 and of passing a bad one",
    ),
)


def in_form_words(message: str) -> str:
    for pattern, words in _WORDS:
        message = re.sub(pattern, words, message)
    return message[:1].upper() + message[1:]


def error_by_field(message: str) -> dict[str, str]:
    """The key is "" for an error that belongs to no one field."""
    field = next((field for pattern, field in _FIELDS if re.search(pattern, message)), "")
    errors = {field: in_form_words(message)}
    if field == "units" and "(stopping.max_time" in message:
        errors["max_time"] = "This is too short for the slots. The message beside them says more."
    return errors
