"""The page's server, over real HTTP: who may use it, what it may read, and its long work."""

import io
import json
import socket
import zipfile

import pytest
from PIL import Image
from samples import BLOCK, D_C_SF, WATER, curve_d
from served import serving

import fitboil
from fitboil.app.documents import message_parts
from fitboil.app.uploads import safe_name, zipped
from fitboil.app.workspace import Workspace
from fitboil.core.files import shipped_folder
from fitboil.core.messages import message

CURVE = curve_d().to_csv(index=False)
SECRET = "kept_private_7391"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the server starts, with files that would work if the page could reach them."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "paper").mkdir()
    (folder / "curve.csv").write_text(CURVE)
    (folder / "private.csv").write_text(CURVE.replace("\n", f",{SECRET}\n"))
    for name in ("private.toml", "private"):
        (folder / name).write_text(f"{SECRET} = 1\n")
    (folder / "law.toml").write_text((shipped_folder("correlations") / "cooper.toml").read_text("utf-8"), "utf-8")
    (folder / "rig.toml").write_text(BLOCK)
    fitboil.fit("power-law", curve_d()).save(folder / "private.json")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder, "paper", "curve.csv") as server:
        yield server


def asked(server, step=None, task="answer", figure=None, **request):
    """Write a project of one step, and ask for its result. The step's `data` are laid over the usual ones."""
    step = {"fit": "rohsenow"} if step is None else dict(step)
    data = {"files": "curve.csv", **WATER} | step.pop("data", {})
    data = {key: value for key, value in data.items() if value is not None}
    server.write({"data": data, "steps": {"one": step}, "figures": {"one": {"step": "one"} | (figure or {})}})
    return server.task(task, **{"name": "one", "figure": "one"} | request)


def exported(server):
    return server.json("GET", asked(server, task="export", format="json")["result"]["url"])


def text_of(status):
    return "".join(part.get("text", "") for part in status["problem"])


ROUTES = [
    ("GET", "/"), ("GET", "/static/main.js"), ("GET", "/project"), ("POST", "/project"),
    ("GET", "/project.zip"), ("DELETE", "/file?name=curve.csv"),
    ("POST", "/digitised/marks"), ("GET", "/file?name=curve.csv"),
    ("PUT", "/file?name=new.csv"), ("POST", "/tasks/choices"), ("POST", "/digitised/points"), ("DELETE", "/jobs"),
    ("GET", "/nowhere"), ("OPTIONS", "/session"),
]  # fmt: skip


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_strangers_get_403(server, method, path):
    own = f"127.0.0.1:{server.port}"
    with_token = f"{path}{'&' if '?' in path else '?'}token="
    for address, headers in [
        (path, {"Cookie": ""}),
        (path, {"Cookie": f"fitboil-{server.port}=wrong"}),
        (with_token + "wrong", {}),
        (with_token + "%C3%A9", {"Cookie": ""}),
        (path, {"Sec_Fetch_Site": "same-site"}),
        *((with_token + server.token, {"Host": host}) for host in ("other.test", "127.0.0.1", f"{own}.other.test")),
        *((with_token + server.token, {"Origin": site}) for site in ("http://other.test", "null", "http://127.0.0.1")),
    ]:
        response = server.request(method, address, **headers)
        assert (response.status, response.getheader("Set-Cookie")) == (403, None), (address, headers)
    if method == "GET":
        assert server.request(method, path, Origin=f"http://{own}").status == (404 if path == "/nowhere" else 200)


def test_the_token_sets_a_private_cookie(server):
    response = server.request("GET", f"/?token={server.token}", Cookie="")
    assert response.status == 200
    assert {"HttpOnly", "SameSite=Strict"} <= set(response.getheader("Set-Cookie").split("; "))
    assert response.getheader("Content-Security-Policy").startswith("default-src 'none'")


def test_a_file_from_the_command_line_is_fitted(server):
    assert [entry["name"] for entry in server.json("GET", "/session")["opened"]] == ["curve.csv"]
    assert server.json("GET", "/session")["opened"] == []
    assert exported(server)["constants"]["C_sf"]["value"] == pytest.approx(D_C_SF, rel=1e-3)


@pytest.mark.parametrize("start", ["{folder}/", "../"])
def test_no_path_reads_a_file_outside_the_project(server, folder, start):
    start, fit = start.format(folder=folder), {"fit": "rohsenow"}
    cells = [server.upload(f"cell{n}.csv", curve_d().assign(fluid=start + name).to_csv(index=False))["name"]
             for n, name in enumerate(("private.toml", "private"))]  # fmt: skip
    sources = [
        *({"files": name} for name in (start + "private.csv", start + "{surface}.csv", "-")),
        *({"fluid": start + name} for name in ("private.toml", "private")),
        *({"files": name, "fluid": None} for name in cells),
        {"rig": start + "rig.toml"},
        {"surfaces": start + "private.csv"},
        {"fluid": None, "conditions": {"fluid": start + "private.toml"}},
    ]
    steps = [
        *(fit | {"data": source} for source in sources),
        {"fit": start + "law.toml"},
        {"compare": [start + "law.toml"]},
        {"reduce": start + "rig.toml"},
        {"predict": start + "private.json"},
    ]
    statuses = [asked(server, step) for step in steps] + [
        asked(server, task="figure", figure={"overlay": start + "law.toml"}),
        asked(server, fit | {"data": {"rig": start + "rig.toml"}}, "rig"),
        *(
            asked(server, fit | {"data": {"files": start + "private.csv"}}, task)
            for task in ("table", "trace", "build")
        ),
        server.task("answer", of="study", name=start + "private.toml"),
        server.task("answer", of="saved", name=start + "private.json"),
        server.task("arrival", name=start + "private.csv"),
        server.task("page", click={"file": start + "private.csv"}),
        server.task("model", name=start + "law.toml"),
    ]
    assert [status["state"] for status in statuses] == ["refused"] * len(statuses)
    assert SECRET not in json.dumps(statuses)
    for path in (f"/file?name={start}private.csv", f"/digitised/marks?name={start}private.json"):
        assert server.request("GET", path).status == 400
    assert server.request("DELETE", f"/file?name={start}private.csv").status == 400
    for path in ("/static/../routes.py", "/static/..%2Froutes.py"):
        assert server.request("GET", path).status in (400, 404)


def test_no_link_leads_out_of_the_project(server, folder):
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    links = {"fitboil.toml": "private.toml", "linked.csv": "private.csv", "linked": ".", ".removed": "."}
    server.empty()
    for name, target in links.items():
        (server.folder / name).symlink_to(folder / target)
    (server.folder / "plain.csv").write_text(CURVE)
    assert "is a link" in (state := server.json("GET", "/project"))["problem"]
    assert [file["name"] for file in state["files"]] == ["plain.csv"]
    assert zipfile.ZipFile(io.BytesIO(server.request("GET", "/project.zip").content)).namelist() == ["plain.csv"]
    refused = [
        *(server.json(method, f"/file?name={name}") for method in ("GET", "DELETE")
          for name in ("linked.csv", "linked/private.csv", "linked")),
        server.json("DELETE", "/file?name=plain.csv"),
        server.upload("linked.csv", "q"),
        server.json("POST", "/project", {"seen": f"{SECRET} = 1\n", "text": ""}),
        server.task("page", click={"file": "linked.csv"}),
        server.task("files"),
    ]  # fmt: skip
    assert ["is a link" in text_of(status) for status in refused] == [True] * len(refused)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before
    server.empty()
    server.upload("curve.csv", CURVE)


def test_a_saved_result_cannot_name_a_file(server, folder):
    server.upload(
        "altered.json", json.dumps(exported(server)).replace('"water"', json.dumps(str(folder / "private.toml")))
    )
    step = {"predict": "altered.json", "pressure": "219 bar", "conditions": {"q": "100 kW/m2"}}
    for status in (asked(server, step), server.task("answer", of="saved", name="altered.json")):
        assert status["state"] in ("done", "refused")
        assert SECRET not in json.dumps(status)


def test_an_uploaded_spec_and_fluid_are_read(server, cli):
    assert server.upload("mine.toml", cli("show", "rohsenow").out)["kind"] == "model"
    assert server.upload("wet.toml", cli("show", "fluid", "water").out)["kind"] == "fluid"
    step = {"fit": "mine.toml", "data": {"fluid": "wet.toml", "pressure": None}}
    assert asked(server, step)["result"]["kind"] == "fit"


def test_a_paper_is_checked_alone_or_on_the_projects_data(server):
    alone = server.task("answer", of="study", name="akbari")["result"]
    mine = asked(server, of="study of my data", name="akbari")
    assert alone["kind"] == "study"
    assert mine.get("result", {}).get("documents") != alone["documents"]
    assert mine["state"] != "failed"


def test_an_answer_does_not_outlive_its_file_and_the_earlier_file_is_kept(server):
    answers = []
    for rows in (curve_d(), curve_d()[:5]):
        server.upload("edited.csv", rows.to_csv(index=False))
        answers.append(
            asked(server, {"fit": "rohsenow", "data": {"files": "edited.csv"}})["result"]["documents"][0]["title"]
        )
    assert "8 points" in answers[0]
    assert "5 points" in answers[1]
    assert [path.read_text() for path in server.folder.glob(".removed/*/edited.csv")] == [CURVE.replace("\r", "")]


@pytest.mark.parametrize(
    "step",
    [{}, {"fit": "rohsenow", "level": [1]}, {"fit": "rohsenow", "conditions": 3}, {"fit": "rohsenow", "nucleat": True}],
)
def test_a_malformed_step_or_request_is_refused(server, step):
    assert asked(server, step)["state"] == server.task("answer", of="eval")["state"] == "refused"


def test_long_work_shows_progress_and_is_cancelled(server):
    asked(server, {"fit": "yagov", "bootstrap": 100_000}, "files")
    status = server.json("POST", "/tasks/answer", request := {"name": "one"})
    while not status.get("fraction"):
        assert status["state"] == "running"
        status = server.json("GET", f"/jobs/{status['id']}")
    assert server.json("POST", "/tasks/answer", request)["fraction"] >= status["fraction"]  # as after a reload
    server.request("DELETE", "/jobs")
    assert server.finished(status)["state"] == "cancelled"
    assert asked(server)["state"] == "done"


def test_uploads_have_the_readers_limits(server):
    assert "limit of 1 MB" in text_of(server.upload("large.toml", b"#" * (2**20 + 1)))
    assert server.request("PUT", "/file?name=large.csv", Content_Length=str(2**30 + 1)).status == 413
    server.upload("wide.csv", "\n".join([",".join(["1"] * 2001)] * 3))
    assert "2,000" in text_of(asked(server, {"data": {"files": "wide.csv"}, "curves": True}, "table"))
    assert "large.toml" not in json.dumps(server.json("GET", "/project"))


def packed(member, megabytes):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb, bomb.open(member, "w") as stream:
        for _ in range(megabytes):
            stream.write(bytes(1 << 20))
    return archive.getvalue()


def test_what_is_too_large_unpacked_is_refused_for_its_size(server):
    bomb, wide, poster = packed("values.csv", 201), io.BytesIO(), io.BytesIO()
    for name in ("bomb.zip", "bomb.xlsx", "bomb.ods", "bomb.csv"):
        assert "unpacked, is larger than the limit of 200 MB" in text_of(server.upload(name, bomb))
    server.write("")
    assert "unpacked, is larger" in text_of(server.upload("nested.zip", zipped({"fitboil.toml": b"", "a.xlsx": bomb})))
    assert "limit of 50 MB" in text_of(server.upload("large.json", b" " * (50 * 2**20 + 1)))
    Image.new("1", (40_000, 5_000)).save(wide, "png")
    assert "40,000 by 5,000 pixels" in text_of(server.upload("wide.png", wide.getvalue()))
    Image.new("1", (200, 200)).save(poster, "pdf", resolution=1)
    assert server.upload("poster.pdf", poster.getvalue())["kind"] == "pdf"
    assert "43,200 by 43,200 pixels" in text_of(server.task("page", click={"file": "poster.pdf"}))
    assert "only 1 page" in text_of(server.task("page", click={"file": "poster.pdf", "page": 2}))


def test_a_damaged_figure_is_refused(server):
    assert "damaged" in text_of(server.upload("cut.png", b"\x89PNG\r\n\x1a\n"))
    server.upload("cut.pdf", "%PDF-1.4")
    server.upload("marks.json", '{"kind": "digitised"}')
    assert "damaged" in text_of(server.task("page", click={"file": "cut.pdf"}))
    assert "is no figure" in text_of(server.task("page", click={"file": "curve.csv"}))
    assert "missing key" in text_of(server.json("GET", "/digitised/marks?name=marks.json"))


def test_only_a_plain_image_is_served_to_be_shown(server):
    server.upload("page.html", "<p>text</p>")
    response = server.request("GET", "/file?name=page.html")
    assert response.getheader("Content-Type") == "application/octet-stream"
    assert response.getheader("Content-Disposition").startswith("attachment")
    assert "screenshot" in text_of(server.upload("figure.svg", "<svg/>"))


@pytest.mark.parametrize(
    ("given", "kept"),
    [("run 1.csv", "run 1.csv"), ("../a.csv", "_a.csv"), ("a\\b\0.csv", "a_b_.csv"), ("-", "_-.txt"), ("", "data.txt"),
     ("jones", "jones.txt"), ("NUL.csv", "_NUL.csv"), ("é" * 200 + ".csv", "é" * 90 + ".csv")],
)  # fmt: skip
def test_an_uploads_name_is_only_a_name(given, kept):
    assert safe_name(given) == kept


def test_a_zipped_dataset_is_unpacked_into_its_own_folder(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name in ("manifest.toml", "values.csv"):
            packed.write(shipped_folder("datasets") / "vajc" / name, f"inner/{name}")
        packed.writestr("other.txt", "not wanted")
    entry = Workspace(tmp_path).add("vajc.zip", io.BytesIO(archive.getvalue()))
    assert (entry.name, entry.kind) == ("vajc-own", "dataset")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["manifest.toml", "vajc-own", "values.csv"]


def test_it_prints_one_address_and_leaves_nothing_behind(tmp_path):
    with serving(tmp_path, "vajc") as server:
        assert server.url.startswith("http://127.0.0.1:")
        assert server.upload("curve.csv", CURVE)["kind"] == "table"
        assert list(tmp_path.glob("fitboil-*/curve.csv"))
        server.process.terminate()
        assert (server.process.stdout.read(), server.process.wait()) == ("", 0)
    assert not list(tmp_path.glob("fitboil-*"))


def test_a_busy_port_or_a_missing_file_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in cli("app", "--no-browser", "--port", taken.getsockname()[1]).err
    assert "Cannot read absent.csv" in cli("app", "--no-browser", "absent.csv").err


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (
            message("No fluid.", "Add it ($fluid).", fluid="water"),
            ["No fluid. Add it (", ("fluid", "water", True), ")."],
        ),
        (message("None.", "Say, $systematic.", systematic="q=3%"), ["None. Say, ", ("systematic", "q=3%", False), "."]),
        (message("No q.", "Use $columns.", columns="q=HEADER"), ["No q. Use ", ("columns", "q", False), "."]),
        (message("Add $shared_runs now.", shared_runs=True), ["Add ", ("shared_runs", "", False), " now."]),
        (
            message("The cell '--runs' is odd ($fix).", fix="n=1"),
            ["The cell '--runs' is odd (", ("fix", "n=1", False), ")."],
        ),
        ("A file named --fluid water.", ["A file named --fluid water."]),
    ],
)
def test_only_a_suggestion_with_a_real_value_is_offered(text, pieces):
    assert [part["text"] if "text" in part else tuple(part.values()) for part in message_parts(text)] == pieces


def test_the_zip_holds_results_only_while_they_are_current(server):
    def has_results():
        return (
            "results/build.json"
            in zipfile.ZipFile(io.BytesIO(server.request("GET", "/project.zip").content)).namelist()
        )

    server.empty()
    server.upload("curve.csv", CURVE)
    data, steps = {"files": "curve.csv", "fluid": "water", "pressure": "1 atm"}, {"arranged": {"design": True}}
    server.write({"format": 1, "data": data, "steps": steps})
    assert "result" in server.task("build") and has_results()
    server.write({"format": 1, "data": data | {"pressure": "2 bar"}, "steps": steps})
    assert not has_results()
