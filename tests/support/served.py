"""A real `fitboil app` on 127.0.0.1, for the tests and the benchmark of the page."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

import tomlkit

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@dataclass
class Served:
    url: str
    process: subprocess.Popen
    folder: Path  # the project's, if the server was given one

    @property
    def port(self):
        return urlsplit(self.url).port

    @property
    def token(self):
        return self.url.partition("token=")[2]

    def request(self, method, path, body=None, **headers):
        """With the page's cookie, unless `Cookie` is given."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        headers = {"Cookie": f"fitboil-{self.port}={self.token}"} | {k.replace("_", "-"): v for k, v in headers.items()}
        connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
        response = connection.getresponse()
        response.content = response.read()
        connection.close()
        return response

    def json(self, *request):
        return json.loads(self.request(*request).content)

    def upload(self, name, content):
        return self.json("PUT", f"/file?name={quote(name)}", content.encode() if isinstance(content, str) else content)

    @property
    def content(self):
        return tomllib.loads((self.folder / "fitboil.toml").read_text("utf-8"))

    def write(self, content):
        """Replace the project file, as another program would. `content` is its text or its tables."""
        (self.folder / "fitboil.toml").write_text(
            content if isinstance(content, str) else tomlkit.dumps(content), "utf-8"
        )

    def empty(self):
        for path in self.folder.iterdir():
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

    def finished(self, status):
        while status["state"] == "running":
            status = self.json("GET", f"/jobs/{status['id']}")
        return status

    def task(self, task, **request):
        return self.finished(self.json("POST", f"/tasks/{task}", request))


@contextmanager
def serving(folder, *words, python=("-m", "fitboil")):
    """Start the server in `folder`. Its temporary files go there too, by way of a link, as they do on macOS."""
    line = [sys.executable, *python, "app", "--no-browser", *map(str, words)]
    link = Path(folder, "temporary")
    with suppress(OSError):  # Windows allows links only to some users
        link.symlink_to(folder, target_is_directory=True)
    environment = os.environ | {"TMPDIR": str(link if link.exists() else folder)}
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, cwd=folder, env=environment) as process:
        try:
            yield Served(process.stdout.readline().strip(), process, Path(folder, *map(str, words[:1])))
        finally:
            process.terminate()
