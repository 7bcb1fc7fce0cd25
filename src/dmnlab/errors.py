"""The error for mistakes that a user can mend."""

import difflib
import os
from collections.abc import Iterable

STRICT_VARIABLE = "DMNLAB_STRICT"
MAX_GB = 16  # a job estimated to need more memory than this is refused before it starts


class InputError(ValueError):
    """A parameter or file cannot be used. The message names the cause and the fix.

    >>> isinstance(InputError("The file is empty. Copy it again."), ValueError)
    True
    """

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback, which would only bury the message.
        return [f"{type(self).__name__}: {self}"]


def strict() -> bool:
    """Whether a chapter's checks of itself are errors, as in tests and the book's build, and not notes."""
    return os.environ.get(STRICT_VARIABLE) == "1"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if near:
        return f"Did you mean {by_lower[near[0]]!r}?"
    names = list(by_lower.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
