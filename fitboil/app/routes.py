"""The addresses that the page uses. They hold the project and the jobs, and leave all calculation to the worker."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from flask import Flask, Response, abort, request, send_file, send_from_directory

from fitboil.app.digitiser.figure import Figure, dataset_files, read_points
from fitboil.app.editing import Edit
from fitboil.app.jobs import Job, Jobs
from fitboil.app.uploads import LIMITS, image_type, safe_name, zipped
from fitboil.app.workspace import MARKS, Entry, Workspace, dataset_name, path_inside
from fitboil.core.errors import FitboilError
from fitboil.core.files import MAX_DATA_BYTES, read_bytes, validate

Schema = TypeVar("Schema")
_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}  # Windows' own table may be wrong
_MAX_REQUEST_BYTES = 4 << 20
_WAIT_SECONDS = 0.3


class _Change(msgspec.Struct):
    seen: str  # the text of the project file that the page has
    edits: list[Edit] = []
    text: str | None = None


def create_app(workspace: Workspace, jobs: Jobs, opened: list[Entry], temporary: bool) -> Flask:
    """Make the web application. `opened` are the files that the page starts with."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _MAX_REQUEST_BYTES

    @app.errorhandler(FitboilError)
    def refuse(error: FitboilError) -> tuple[Response, int]:
        return _json({"state": "refused", "problem": [{"text": str(error)}]}), 400

    @app.get("/")
    @app.get("/static/<path:name>")
    def page(name: str = "index.html") -> Response:
        return send_from_directory(_STATIC, name, mimetype=_TYPES.get(Path(name).suffix))

    @app.get("/session")
    def session() -> Response:
        first, opened[:] = list(opened), []  # a reload must not add them again
        return _json({"opened": first, "limits": LIMITS, "folder": None if temporary else workspace.folder.name})

    @app.route("/project", methods=["GET", "POST"])
    def project() -> Response:
        change = _decoded(request.get_data(), _Change) if request.method == "POST" else None
        saved = change and workspace.change(change.seen, change.edits, change.text)
        return _json(workspace.state() | {"saved": saved})

    @app.get("/project.zip")
    def archive() -> Response:
        return _attachment(f"{'project' if temporary else workspace.folder.name}.zip", zipped(workspace.contents()))

    @app.delete("/file")
    def remove() -> Response:
        workspace.set_aside(request.args["name"])
        return _json({})

    @app.put("/file")
    def upload() -> Response:
        request.max_content_length = MAX_DATA_BYTES
        return _json(workspace.add(request.args["name"], request.stream))

    @app.get("/file")
    def download() -> Response:
        path = path_inside(workspace.folder, name := request.args["name"])
        if path.is_dir():
            return _attachment(f"{path.name}.zip", zipped(workspace.contents(name)))
        if not path.is_file():
            abort(404)
        kind = image_type(path)
        return send_file(path, kind or "application/octet-stream", as_attachment=not kind)

    @app.get("/digitised/marks")
    def read_marks() -> Response:
        content = read_bytes(path_inside(workspace.folder, request.args["name"]), LIMITS[".json"])
        return _json(_with_dataset_status(workspace, _decoded(content, Figure)))

    @app.post("/digitised/marks")
    def save_marks() -> Response:
        figure = _decoded(request.get_data(), Figure)
        name = safe_name(f"{Path(figure.file).name}-{figure.page}-{figure.panel}{MARKS}")
        workspace.write({name: msgspec.json.encode(figure)})
        return _json(_with_dataset_status(workspace, figure) | {"name": name})

    @app.post("/digitised/points")
    def digitised_points() -> Response:
        return _json(read_points(_decoded(request.get_data(), Figure)))

    @app.post("/digitised/dataset")
    def digitised_dataset() -> Response:
        figure = _decoded(request.get_data(), Figure)
        return _json(workspace.add_dataset(figure.name, dataset_files(figure)))

    @app.post("/tasks/<task>")
    def submit(task: str) -> Response:
        return _status(jobs.submit(task, _decoded(request.get_data(), dict[str, Any])))

    @app.get("/jobs/<key>")
    def job_status(key: str) -> Response:
        return _status(jobs.find(key) or abort(404))

    @app.get("/jobs/<key>/file")
    def job_file(key: str) -> Response:
        result = (jobs.find(key) or abort(404)).status.get("result", {})
        return _attachment(result["name"], result["content"]) if "content" in result else abort(404)

    @app.delete("/jobs/<key>")
    def drop_job(key: str) -> Response:
        if (job := jobs.find(key)) and not job.finished.is_set():
            job.cancel(at_once=False)
        return _json({})

    @app.delete("/jobs")
    def cancel() -> Response:
        jobs.cancel_all()
        return _json({})

    return app


def _with_dataset_status(workspace: Workspace, figure: Figure) -> dict[str, Any]:
    """Say whether the dataset that was made of a figure still has the points that its marks give."""
    name, is_current = dataset_name(figure.name), False
    with suppress(FitboilError):
        is_current = workspace.contents(name).get(f"{name}/values.csv") == dataset_files(figure)["values.csv"]
    return {"figure": figure, "dataset": name, "current": is_current}


def _decoded(content: bytes, schema: type[Schema]) -> Schema:
    try:
        return validate(msgspec.json.decode(content, type=dict[str, Any]), schema)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise FitboilError(f"This is not the JSON that was expected: {error}.") from None


def _json(content: Any) -> Response:
    return Response(msgspec.json.encode(content), mimetype="application/json")


def _attachment(name: str, content: bytes) -> Response:
    return send_file(io.BytesIO(content), "application/octet-stream", as_attachment=True, download_name=name)


def _status(job: Job) -> Response:
    """Report on a job after a short wait, so that quick work takes one exchange and slow work is polled calmly."""
    job.finished.wait(_WAIT_SECONDS)
    status: dict[str, Any] = {**job.status, "id": job.id}
    if "content" in status.get("result", {}):
        status["result"] = {"name": status["result"]["name"], "url": f"/jobs/{job.id}/file"}
    return _json(status)
