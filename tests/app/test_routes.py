"""The page's server, over real HTTP: who may use it, what it may read, and its long work."""

import io
import json
import socket
import zipfile
from pathlib import Path

import pytest
from PIL import Image
from samples import BLOCK, D_C_SF, WATER, curve_d
from served import serving

import fitboil
from fitboil.app.blocks import worded
from fitboil.app.workspace import Workspace, safe_name
from fitboil.core.files import shipped
from fitboil.core.messages import message

CURVE = curve_d().to_csv(index=False)
SECRET = "kept_private_7391"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the server starts, with files that would work if the page could reach them."""
    folder = tmp_path_factory.mktemp("server")
    (folder / "curve.csv").write_text(CURVE)
    (folder / "private.csv").write_text(CURVE.replace("\n", f",{SECRET}\n"))
    for name in ("private.toml", "private"):
        (folder / name).write_text(f"{SECRET} = 1\n")
    (folder / "law.toml").write_text((shipped("correlations") / "cooper.toml").read_text("utf-8"), "utf-8")
    (folder / "rig.toml").write_text(BLOCK)
    fitboil.fit("power-law", curve_d()).save(folder / "private.json")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with serving(folder, "curve.csv") as server:
        yield server


def fit_call(**changes):
    return {"function": "fit", "subject": "rohsenow", "data": ["curve.csv"], "options": WATER} | changes


def text_of(status):
    return "".join(part["text"] for part in status["problem"])


ROUTES = [
    ("GET", "/"), ("GET", "/static/main.js"), ("GET", "/session"), ("GET", "/file?name=curve.csv"),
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
    made = server.task("export", call=fit_call(), format="json")["result"]
    assert server.json("GET", made["url"])["constants"]["C_sf"]["value"] == pytest.approx(D_C_SF, rel=1e-3)


@pytest.mark.parametrize("start", ["{folder}/", "../", ""])
def test_nothing_sent_reads_a_file_on_the_server(server, folder, start):
    start, at = start.format(folder=folder), {"quantity": "q", "first": "100 kW/m2"}
    cells = [server.upload(f"cell{n}.csv", curve_d().assign(fluid=start + name).to_csv(index=False))["name"]
             for n, name in enumerate(("private.toml", "private"))]  # fmt: skip
    fluids = [WATER | {"fluid": start + name} for name in ("private.toml", "private")]
    calls = [
        fit_call(data=[start + "private.csv"]),
        fit_call(data=["-"]),
        fit_call(subject=start + "law.toml"),
        fit_call(options=WATER | {"rig": start + "rig.toml"}),
        *(fit_call(options=options) for options in fluids),
        fit_call(options={"pressure": "1 atm", "conditions": {"fluid": start + "private.toml"}}),
        *(fit_call(data=[name], options={"pressure": "1 atm"}) for name in cells),
        fit_call(function="compare", subject="", options=WATER | {"models": [start + "law.toml"]}),
        fit_call(function="reduce", subject=start + "rig.toml", options={}),
        {"function": "study", "subject": start + "private.toml"},
        {"function": "load", "subject": start + "private.json"},
        {"function": "predict", "subject": start + "private.json", "at": at},
        {"function": "predict", "fit": {"function": "load", "subject": start + "private.json"}, "at": at},
    ]
    statuses = [server.task("answer", call=call) for call in calls] + [
        server.task("table", data=[start + "private.csv"]),
        server.task("page", click={"file": start + "private.csv"}),
        server.task("model", name=start + "law.toml"),
        server.task("rig", name=start + "rig.toml", data=["curve.csv"]),
        server.task("figure", call=fit_call(), kind="curve", settings={"overlay": start + "law.toml"}),
    ]
    assert [status["state"] for status in statuses] == ["refused"] * len(statuses)
    assert SECRET not in json.dumps(statuses)
    for path in (f"/file?name={start}private.csv", "/static/../routes.py", "/static/..%2Froutes.py"):
        assert server.request("GET", path).status in (400, 404)


def test_a_saved_result_cannot_name_a_file(server, folder):
    saved = json.dumps(server.json("GET", server.task("export", call=fit_call(), format="json")["result"]["url"]))
    server.upload("altered.json", saved.replace('"water"', json.dumps(str(folder / "private.toml"))))
    loaded, at = {"function": "load", "subject": "altered.json"}, {"quantity": "q", "first": "100 kW/m2"}
    for call in (loaded, {"function": "predict", "fit": loaded, "at": at, "options": {"pressure": "219 bar"}}):
        status = server.task("answer", call=call)
        assert status["state"] in ("done", "refused")
        assert SECRET not in json.dumps(status)


def test_an_uploaded_spec_and_fluid_are_read(server, cli):
    assert server.upload("mine.toml", cli("show", "rohsenow").out)["kind"] == "model"
    assert server.upload("wet.toml", cli("show", "fluid", "water").out)["kind"] == "fluid"
    answer = server.task("answer", call=fit_call(subject="mine.toml", options={"fluid": "wet.toml"}))["result"]
    assert answer["files"] == ["mine.toml", "curve.csv", "wet.toml"]


def test_an_input_of_one_correlation_does_not_stop_another(server):
    options = WATER | {"conditions": {"d_p": "0.5 mm", "Ra": "1 um"}}
    command = server.task("answer", call=fit_call(subject="cooper", options=options))["result"]["command"]
    assert "Ra=" in command
    assert "d_p" not in command


def test_an_answer_does_not_outlive_its_file(server):
    answers = []
    for rows in (curve_d(), curve_d()[:5]):
        server.upload("edited.csv", rows.to_csv(index=False))
        answers.append(server.task("answer", call=fit_call(data=["edited.csv"]))["result"]["documents"][0]["title"])
    assert "8 points" in answers[0]
    assert "5 points" in answers[1]


def test_everything_zipped_repeats_the_result(server, capsys):
    made = server.task("export", call=fit_call(), format="zip", kind="curve")["result"]
    zipfile.ZipFile(io.BytesIO(server.request("GET", made["url"]).content)).extractall()
    exec(Path("repeat.py").read_text("utf-8"), names := {})
    assert names["result"].constants == fitboil.load("results/result.json").constants
    assert Path("results/curve.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "request_",
    [{}, {"call": {"function": "eval"}}, {"call": fit_call(options={"level": [1]})}, {"call": fit_call(data="x")},
     {"call": fit_call(options={"jobs": 64})}, {"call": fit_call(options={"conditions": 3})}],
)  # fmt: skip
def test_a_malformed_request_is_refused(server, request_):
    assert server.task("answer", **request_)["state"] == "refused"


def test_long_work_shows_progress_and_is_cancelled(server):
    request = {"call": fit_call(subject="yagov", options=WATER | {"bootstrap": 100_000})}
    status = server.json("POST", "/tasks/answer", request)
    while not status.get("fraction"):
        assert status["state"] == "running"
        status = server.json("GET", f"/jobs/{status['id']}")
    assert server.json("POST", "/tasks/answer", request)["fraction"] >= status["fraction"]  # as after a reload
    server.request("DELETE", "/jobs")
    assert server.finished(status)["state"] == "cancelled"
    assert server.task("answer", call=fit_call())["state"] == "done"


def test_uploads_have_the_readers_limits(server):
    assert "limit of 1 MB" in text_of(server.upload("large.toml", b"#" * (2**20 + 1)))
    assert server.request("PUT", "/file?name=large.csv", Content_Length=str(2**30 + 1)).status == 413
    server.upload("wide.csv", "\n".join([",".join(["1"] * 2001)] * 3))
    assert "2,000" in text_of(server.task("table", data=["wide.csv"]))
    assert "large.toml" not in json.dumps(server.json("GET", "/session"))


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
            packed.write(shipped("datasets") / "vajc" / name, f"inner/{name}")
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
        (message("Add it ($fluid).", fluid="water"), ["Add it (", ("fluid", "water"), ")."]),
        (message("No q.", "Use $columns.", columns="q=HEADER"), ["No q. Use ", ("column", "for q"), "."]),
        (message("Add $shared_runs now.", shared_runs=True), ["Add ", ("shared-runs", ""), " now."]),
        (message("The cell '--runs' is odd ($fix).", fix="n=1"), ["The cell '--runs' is odd (", ("fix", "n=1"), ")."]),
        ("A file named --fluid water.", ["A file named --fluid water."]),
    ],
)
def test_a_remedy_names_a_control_and_plain_text_names_none(text, pieces):
    assert [(part["flag"], part["argument"]) if "flag" in part else part["text"] for part in worded(text)] == pieces


def test_a_refusal_reaches_the_page_with_its_options(server):
    call = {"function": "predict", "subject": "cooper", "at": {"quantity": "q", "first": ""}}
    assert [part.get("flag") for part in server.task("answer", call=call)["problem"]] == [None, "given", None]
