"""A source of error: what it is, and what it does to each quantity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Identity:
    """Two errors are the same error when their identities are equal, and never because their labels are.

    An error that an option states has only a `sensor`, and is common to all rows. One of a reduced table has the `rig`,
    or the `file` where the table does not say which rig made it.
    """

    sensor: str
    rig: str = ""
    file: str = ""


@dataclass(frozen=True)
class ErrorSource:
    """One independent cause of error. `shifts` holds what one standard deviation of it adds to each quantity."""

    identity: Identity
    label: str
    kind: Literal["systematic", "random"]
    shifts: Mapping[str, Any]
    dof: Any = math.inf  # one number, or one a row
    divisor: float = 1.0  # the figure that was stated, over the standard uncertainty
    distribution: str = "normal"
    per: str = ""  # a column or a level, each of whose groups has a systematic error of its own of this size

    @property
    def systematic(self) -> bool:
        return self.kind == "systematic"


def standard_uncertainty(sources: Sequence[ErrorSource], name: str, size: int) -> np.ndarray:
    """Return each row's root sum of squares of the stated errors of q, dT or h, or NaN where none reaches it."""
    # The source of an unknown rig only allows for a correlation between files, and adds nothing to any one point.
    shifts = (source.shifts.get(name, 0.0) for source in sources if source.identity.rig != "unknown")
    total = np.sqrt(sum(map(np.square, shifts), np.zeros(size)))
    return np.where(total > 0, total, np.nan)
