import gc
import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

from fitboil.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    """The libraries and the tests last as long as the process, so the collector need not keep walking through them."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """All workers share one property cache, which is never the user's."""
    base = tmp_path_factory.getbasetemp()
    os.environ["FITBOIL_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def outside():
    """Other people's files, which are not part of the project. Tests that need them skip without them."""
    folder = Path(os.environ.get("FITBOIL_OUTSIDE") or Path(__file__).parents[2] / "shared" / "outside")
    if not folder.is_dir():
        pytest.skip("the outside reference files are absent; FITBOIL_OUTSIDE names their folder")
    return folder


class Run:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        assert self.code in (0, 3), self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code, *capsys.readouterr())

    return run
