"""A receiver of callbacks, on a free loopback port."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

DRIP = "drip"
"""An answer whose headers come a byte at a time, until the receiver closes."""


@dataclass(frozen=True)
class Call:
    path: str
    headers: dict
    body: bytes

    @property
    def event(self):
        return json.loads(self.body)["data"]

    def verified(self, secret):
        """The payload, once the specification's own library has checked its signature."""
        return Webhook(secret).verify(self.body, self.headers)


class Receiver:
    def __init__(self, tls=None):
        self.calls, self._answers, self._closed = [], {}, threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def at(self, path, *answers):
        """An address that gives these, each a status or one with headers, and from then on 204."""
        self._answers[path] = list(answers)
        return self.url + path

    def got(self, path):
        return [call for call in self.calls if call.path == path]

    def close(self):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def _handler(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                answers = receiver._answers.get(self.path)
                answer = answers.pop(0) if answers else 204
                receiver.calls.append(Call(self.path, dict(self.headers), body))
                with suppress(OSError):
                    self.drip() if answer == DRIP else self.reply(answer)

            def do_GET(self):
                self.do_POST()

            def drip(self):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
                while not receiver._closed.wait(0.1):
                    self.wfile.write(b".")

            def reply(self, answer):
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()

            def log_message(self, *_):
                pass

        return Handler
