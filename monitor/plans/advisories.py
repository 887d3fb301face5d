"""Which of a plan's warnings only inform, and are no reason to hesitate before starting it."""

SHAPE_NOTE = "The risks rest on the shape"


def is_note(warning: str) -> bool:
    """Nearly every plan with one shape gets this one, however sound it is.

    Warnings are stored as text with each test, so it is known by its opening words.
    """
    return warning.startswith(SHAPE_NOTE)
