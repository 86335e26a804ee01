"""A table that was copied together with the Markdown fence around it."""

import re

from ..dataset import DataError

_FENCE = re.compile(r"^[ \t]*(```+|~~~)[ \t]*[\w-]*[ \t]*$", re.MULTILINE)


def without_fence(text: str, notes: list[str]) -> str:
    """The text with the fence's lines left blank, so that the others keep their numbers."""
    if "```" not in text and "~~~" not in text:
        return text
    # After an odd number of quotation marks, a line is part of a cell.
    fences = [one for one in _FENCE.finditer(text) if text.count('"', 0, one.start()) % 2 == 0]
    if not fences:
        return text
    lines = [text.count("\n", 0, fence.start()) + 1 for fence in fences[:2]]
    if len(fences) > 1 and text[fences[1].end() :].strip():
        raise DataError(
            f"line {lines[1]} closes a Markdown fence ({fences[1][1]}), and more text follows. "
            "Keep only the table between the fence's lines"
        )
    for fence in reversed(fences):
        text = text[: fence.start()] + text[fence.end() :]
    notes.append(f"the Markdown fence in line {' and line '.join(map(str, lines))} is skipped")
    return text
