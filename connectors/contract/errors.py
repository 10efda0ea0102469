"""Errors that are the user's to mend. Their text names the place, the cause and the mend."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """Ends a command with one message and exit status 2."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong word to the nearest known one, or lists them all."""
    choices = sorted(known)
    if near := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Use one of: {', '.join(choices)}." if choices else "Remove it."


def quoted(text: str, longest: int = 60) -> str:
    """A user's text, cut short and with control characters escaped, fit to stand in a message."""
    return repr(text if len(text) <= longest else text[:longest] + "…")
