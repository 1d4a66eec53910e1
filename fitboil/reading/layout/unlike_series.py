"""Series side by side whose headers differ in unit, order or number, so that they cannot be read as one table."""

import re
from collections.abc import Mapping, Sequence

from fitboil.core.messages import Message
from fitboil.reading.headers import recognised
from fitboil.reading.sheet import column_choices

_OF_A_CURVE = ("q", "dT", "h", "T_wall")
_NUMBERED = re.compile(r"^([^\d(\[]+?)[ _.]?\d{1,2}(?=\s*(?:[(\[]|$))")  # q2, and q.1 as pandas renames a repeat
Block = dict[str, int]  # the column of each quantity


def curve_blocks(headers: Sequence[str]) -> list[Block]:
    """Find the runs of columns that each hold a whole curve, if several do. A run ends where a quantity comes again."""
    blocks: list[Block] = [{}]
    for index, header in enumerate(headers):
        name = recognised(header) or recognised(_NUMBERED.sub(r"\1", header))
        if name in _OF_A_CURVE:
            if name in blocks[-1]:
                blocks.append({})
            blocks[-1][name] = index
    whole = [block for block in blocks if len(block) > 1 and {"q", "h"} & set(block)]
    return whole if len(whole) > 1 else []


def block_of(blocks: list[Block], columns: Mapping[str, int]) -> Block:
    """Return the first block that has one of these quantities in the given column."""
    return next((block for block in blocks if block.items() & columns.items()), {})


def how_to_choose(blocks: list[Block]) -> Message:
    ways = [[f"{name}={index + 1}" for name, index in block.items()][:3] for block in blocks]
    advice = "Read one with {}. To read them all as curves, give each the same headers, in the same order and units."
    return column_choices(advice, ways, last="or with")
