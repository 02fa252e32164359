"""What the tests of replay share."""

from pathlib import Path

CASES = Path(__file__).parent / "cases"
MOVING = ("--set", "motion.model=constant_velocity")


def table(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def centers(result):
    return [estimate["center"] for estimate in result["estimates"]]


def warned(result, headline):
    """Return the warnings with this headline, as one text."""
    return "\n".join(text for text in result["warnings"] if text.startswith(f"{headline}: "))
