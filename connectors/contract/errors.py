"""Errors that the user can fix. Each message names the place, the cause and the fix."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """An error that ends a command with its message and exit status 2, without a traceback."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known word closest to `word`, or lists them all if none is close."""
    choices = sorted(known)
    if near := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Use one of: {', '.join(choices)}." if choices else "Remove it."


def quoted(text: str, max_length: int = 60) -> str:
    """Quote a user's text for an error message, truncated and with control characters escaped."""
    return repr(text if len(text) <= max_length else text[:max_length] + "…")
