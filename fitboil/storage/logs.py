"""The warnings and assumptions of a saved result."""

import re
from collections.abc import Mapping
from typing import Any

from fitboil.core.messages import Message
from fitboil.core.notices import Log, Notice


def restore_log(saved: Mapping[str, Any]) -> Log:
    """Read what `Log.to_json` wrote, or the bare sentences that formats 1 and 2 hold."""
    notes = saved.get("notes") or [{"message": text} for text in saved["assumed"]]
    return Log([Notice(entry["code"], _message(entry)) for entry in saved["warnings"]], [*map(_message, notes)])


def _message(entry: Mapping[str, Any]) -> Message:
    """Read a message. In formats 1 and 2, its advice begins with the first sentence that names a flag."""
    if "fact" in entry:
        return Message.from_json(entry)
    sentences = re.split(r"(?<=[.?!]) (?=[A-Z-])", entry["message"])
    first = next((index for index, text in enumerate(sentences) if index and " --" in f" {text}"), len(sentences))
    return Message.of(" ".join(sentences[:first]), sentences[first:])
