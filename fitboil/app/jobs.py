"""Queue the work and hand it to the worker process, so that the server stays free to report progress and to cancel."""

import hashlib
import json
import multiprocessing
import queue
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from fitboil.app import worker
from fitboil.app.workspace import Workspace

_MOST_KEPT = 40  # finished jobs, so that a reload is answered at once
_GRACE_SECONDS = 1.0  # for cancelled work to stop by itself, before its process is ended
_PATIENCE_SECONDS = 8.0  # the same, for work that a newer request has overtaken; a new process is slow to start
_NEVER_REUSED = ("build", "check")  # these depend on results/ too, which the revision leaves out
_CANCELLED = {"state": "cancelled"}
_DIED = {
    "state": "failed",
    "problem": [{"text": "The calculation stopped unexpectedly, perhaps for lack of memory. Your entries are kept."}],
}


@dataclass
class Job:
    id: str
    task: str
    request: dict[str, Any]
    status: dict[str, Any] = field(default_factory=lambda: {"state": "running"})  # what the page is told
    deadline: float | None = None  # set by cancelling
    finished: threading.Event = field(default_factory=threading.Event)

    def cancel(self, at_once: bool) -> None:
        self.deadline = time.monotonic() + (_GRACE_SECONDS if at_once else _PATIENCE_SECONDS)


class Jobs:
    """Jobs run one at a time, in order. The same request on the same files is the same job."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._known: dict[str, Job] = {}
        self._waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closing = False
        self._start_process()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, task: str, request: dict[str, Any]) -> Job:
        key = hashlib.sha256(json.dumps([task, request, self._workspace.revision]).encode()).hexdigest()[:24]
        with self._lock:
            job = self._known.pop(key, None)
            if job is None or job.deadline or job.status["state"] == "failed" or task in _NEVER_REUSED:
                job = Job(key, task, request)
                self._waiting.put(job)
            self._known[key] = job
            for old in [old for old in self._known.values() if old.finished.is_set()][:-_MOST_KEPT]:
                del self._known[old.id]
        return job

    def find(self, key: str) -> Job | None:
        with self._lock:
            return self._known.get(key)

    def cancel_all(self) -> None:
        """Cancel all but the page's own lists, even work that no page waits for, since it would hold up the rest."""
        with self._lock:
            for job in self._known.values():
                if not job.finished.is_set() and job.task != "choices":
                    job.cancel(at_once=True)

    def close(self) -> None:
        self._closing = True
        self._waiting.put(None)
        self._thread.join()
        self._end_process()

    def _start_process(self) -> None:
        context = multiprocessing.get_context("spawn")  # the one way that Windows has, and safe beside threads
        self._pipe, worker_end = context.Pipe()
        self._process = context.Process(target=worker.main, args=(worker_end, self._workspace.folder), daemon=True)
        self._process.start()
        worker_end.close()

    def _end_process(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _serve(self) -> None:
        while (job := self._waiting.get()) and not self._closing:
            try:
                job.status = _CANCELLED if job.deadline else self._run(job)
            except (EOFError, OSError):  # which includes TimeoutError
                if not self._closing:
                    self._end_process()
                    self._start_process()
                job.status = _CANCELLED if job.deadline else _DIED
            job.finished.set()

    def _run(self, job: Job) -> dict[str, Any]:
        self._pipe.send((job.task, job.request))
        stop_sent = False
        while True:
            if self._closing or (job.deadline and time.monotonic() > job.deadline):
                raise TimeoutError
            if job.deadline and not stop_sent:
                self._pipe.send(worker.STOP)
                stop_sent = True
            if self._pipe.poll(0.05):
                status = self._pipe.recv()
                if status["state"] != "running":
                    return status
                job.status = status
