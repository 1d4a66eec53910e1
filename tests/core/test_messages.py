"""Messages are data, so that no front end has to read English."""

import ast
import pickle
import re

from samples import ROOT

from fitboil import FitboilError
from fitboil.core.messages import Message, facts, message


def test_options_are_filled_in_quoted_and_kept():
    text = message("It is $5 a run.", "Add $runs, or $nucleate.", runs="Surface type", nucleate=True)
    assert text == 'It is $5 a run. Add --runs "Surface type", or --nucleate.'
    assert facts([text]) == ["It is $5 a run."]
    assert [getattr(piece, "keyword", piece) for piece in text.pieces()] == [
        "It is $5 a run. Add ", "runs", ", or ", "nucleate", "."
    ]  # fmt: skip


def test_a_message_keeps_its_parts_in_json_and_between_processes():
    error = FitboilError("No fluid is given.", "Add $fluid.", fluid="water")
    for text in (Message.from_json(error.message.to_json()), pickle.loads(pickle.dumps(error)).message):
        assert (text, text.fact, text.options) == (str(error), error.cause, error.message.options)


def test_no_message_spells_a_flag_out():
    """The command line's own texts may, and so may the help of the options and the advice to run pip."""
    spelt = []
    for path in (ROOT / "fitboil").rglob("*.py"):
        if path.parent.name == "cli" or path.match("options/commands.py"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        spelt += [text for text in map(str, texts) if re.search(r"(?<![\w-])--[a-z]", text) and "pip " not in text]
    assert spelt == []
