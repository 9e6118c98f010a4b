"""Real processes on loopback, and what a Prefect server knows."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from reserveflow.flows.telemetry import NO_TELEMETRY

PATIENCE = 400
"""Seconds. Far more than anything takes, so that a loaded machine does not fail a test."""
HERE = Path(sys.executable).parent


def eventually(look, what="it"):
    """The first truthy answer."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if found := look():
            return found
        time.sleep(0.25)
    raise AssertionError(f"Gave up waiting for {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(home, **more):
    """Nothing of the developer's own Prefect set-up."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    loopback = dict.fromkeys(("no_proxy", "NO_PROXY"), "127.0.0.1")
    return {**inherited, **NO_TELEMETRY, **loopback, "PREFECT_HOME": str(home), **more}


class Process(subprocess.Popen):
    """In a group of its own, as a shell would start it, with its output in a file."""

    def __init__(self, command, log, env):
        self.log = log
        with log.open("wb") as output:
            super().__init__(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=env,
                cwd=log.parent,
                start_new_session=True,
            )

    @property
    def output(self):
        return self.log.read_text()

    def until(self, look):
        def while_alive():
            ended = self.poll() is not None
            found = look()
            assert found or not ended, self.output
            return found

        return eventually(while_alive, self.log)

    def until_it_says(self, words):
        self.until(lambda: words in self.output)

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)


@contextmanager
def running(command, log, env):
    process = Process(command, log, env)
    try:
        yield process
    finally:
        if process.poll() is None:
            for each in [*process.descendants(), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def alive(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if is_alive(process)]


class Api:
    def __init__(self, url, auth=None):
        self.url = url
        self._client = httpx.Client(base_url=url, auth=auth, trust_env=False, timeout=PATIENCE)

    def answers(self):
        with suppress(httpx.TransportError):
            return self._client.get("/health").is_success

    def get(self, path):
        return self._ask("GET", path)

    def post(self, path, **body):
        return self._ask("POST", path, json=body)

    def _ask(self, method, path, **body):
        """A server on SQLite answers 503 while it is busy, and Prefect's own client asks again too."""

        def look():
            response = self._client.request(method, path, **body)
            return response.status_code != 503 and response

        return eventually(look, path).raise_for_status().json()

    def latest_run(self):
        return self.post("/flow_runs/filter", sort="EXPECTED_START_TIME_DESC", limit=1)[0]

    def start(self, flow, scheduled=None, **parameters):
        deployment = self.get(f"/deployments/name/{flow}/{flow}")
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled}}
        return self.post(
            f"/deployments/{deployment['id']}/create_flow_run", state=state, parameters=parameters
        )

    def ended(self, run):
        def look():
            found = self.get(f"/flow_runs/{run['id']}")
            return found["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and found

        return eventually(look, "the flow run")

    def tasks(self, flow_run_id, last):
        """By name, once the task whose name starts with `last` has ended. Records arrive a little late."""

        def look():
            found = self.post("/task_runs/filter", flow_runs={"id": {"any_": [flow_run_id]}})
            ended = all(task["end_time"] for task in found)
            return ended and any(task["name"].startswith(last) for task in found) and found

        return {task["name"]: task for task in eventually(look, "the tasks")}

    def edges(self, flow_run_id, title):
        """Each task of a finished close and those that it depends on, without the book and the date."""
        tasks = self.tasks(flow_run_id, "announce")
        assert all(name.endswith(f" {title}") for name in tasks)
        names = {task["id"]: name.removesuffix(f" {title}") for name, task in tasks.items()}
        return {
            names[task["id"]]: {names[each["id"]] for given in task["task_inputs"].values() for each in given}
            for task in tasks.values()
        }

    def artifacts(self, flow_run_id):
        found = self.post("/artifacts/filter", artifacts={"flow_run_id": {"any_": [flow_run_id]}})
        return {artifact["key"]: artifact for artifact in found}
