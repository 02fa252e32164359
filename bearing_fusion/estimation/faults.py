"""Turns whatever a bad input raises into its outcome."""

import numpy as np

from ..outcome import Outcome, Reason, Refusal, refused

# Besides refusals: values of the wrong type, and geometry too extreme for floating point.
FAULTS = (Refusal, ArithmeticError, ValueError, TypeError, IndexError, np.linalg.LinAlgError)
ABSURD = refused(Reason.INVALID, "fusing it would give an estimate of an absurd size")


def outcome_of(error: Exception, what: str) -> Outcome:
    if isinstance(error, Refusal):
        return error.outcome
    return refused(Reason.INVALID, f"the {what} cannot be used: {error}")
