import pytest

from fitboil.project import rebuilding
from fitboil.report.documents.project import numbers_tex


@pytest.fixture
def no_report(monkeypatch):
    """Skip the report and the workbook, whose plots take most of a small build's time."""

    def numbers_only(build, *_):
        return {"numbers.tex": numbers_tex(build.to_dict()).encode()}

    monkeypatch.setattr(rebuilding, "_report_files", numbers_only)
