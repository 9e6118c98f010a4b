"""Servers on loopback that stand in for S3 and for whatever a close posts to."""

import json
import os
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from socket import create_connection
from types import SimpleNamespace

import pytest

from tests.flows.services import free_port, running


@contextmanager
def s3_server(folder):
    """A client. Every client made meanwhile has dummy credentials and can reach only this server."""
    import boto3

    port, absent = free_port(), str(folder / "absent")
    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": absent,
        "AWS_SHARED_CREDENTIALS_FILE": absent,
        "BOTO_CONFIG": absent,
        "no_proxy": "127.0.0.1",
    }

    def listens():
        with suppress(OSError), create_connection(("127.0.0.1", port)):
            return True

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
        with running(command, folder / "s3.log", os.environ) as server:
            server.until(listens)
            yield boto3.Session().client("s3")


@contextmanager
def listener():
    """Its `url`, and the JSON `bodies` that have been posted to it."""
    bodies = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", bodies=bodies)
        finally:
            server.shutdown()
