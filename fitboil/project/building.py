"""Build a project. Where nothing has changed, answer from the record without importing any step."""

from fitboil.api.result import versions
from fitboil.api.studies import Build
from fitboil.core.files import PathLike
from fitboil.project.project_file import RESULTS, load_project
from fitboil.project.results_folder import ResultsFolder
from fitboil.project.sources import checksum, input_checksums, unmatched_warnings


def build(folder: PathLike = ".", *, check: bool = False, confined: bool = False) -> Build:
    """Run the project in a folder, and write its `results/`. Only what has changed is redone.

    Args:
        folder: The folder that holds fitboil.toml. It is the working directory while the build lasts.
        check: Recompute everything and write nothing. The result's `reproduced` says whether `results/` agrees.
        confined: Refuse to read any file outside the folder, by a path or a link, as for a stranger's project.

    Returns:
        A result with `steps`, `numbers`, `changes` and `reproduced`.

    Raises:
        FitboilError: The project or its data cannot be used. The last results are then left as they were.
    """
    project = load_project(folder, confined)
    with project.opened():
        results = ResultsFolder(project.base / RESULTS)
        if results.inputs.get(project.origin) != checksum(project.path):
            from fitboil.project.checking import check_keys

            check_keys(project)
        inputs = input_checksums(project)
        state = {"inputs": inputs, "versions": versions(), "unmatched": unmatched_warnings(project, inputs)}
        if not check and results.is_current(state):
            return Build(results.record.summary | {"steps": results.saved_steps(project.spec.steps)})
        from fitboil.project.rebuilding import rebuild

        return rebuild(project, results, state, check)
