"""The outline that all documents share."""

from fitboil.core.notices import Log
from fitboil.report.document import section
from fitboil.report.documents.common import Outline


def test_a_summary_shows_each_caveat_once_whether_or_not_its_own_sections_do():
    log = Log()
    log.assume("No systematic error is stated.", "Add $systematic.", systematic="q=3%")
    outline = Outline(False, log, "", [], "line", {})
    for blocks in (["The answer."], ["The answer.", *outline.caveats]):
        document = outline.document("Title", [section("answer", "", *blocks)], []).shortened()
        assert [block for part in document.sections for block in part.blocks] == ["The answer.", *log.assumed]
