"""Serves a folder on loopback, with ranges, and counts what it sends."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread


@dataclass
class Served:
    url: str = ""
    # The bytes of each reply.
    replies: list[int] = field(default_factory=list)


@contextmanager
def serve(folder: Path, tls: ssl.SSLContext | None = None) -> Iterator[Served]:
    served = Served()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            path, wanted = folder / self.path[1:], self.headers["Range"]
            size = path.stat().st_size
            first, last = map(int, wanted.removeprefix("bytes=").split("-")) if wanted else (0, size)
            with path.open("rb") as file:
                file.seek(first)
                body = file.read(last + 1 - first)
            served.replies.append(len(body))
            self.send_response_only(206 if wanted else 200)
            if wanted:
                self.send_header("Content-Range", f"bytes {first}-{first + len(body) - 1}/{size}")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", f'"{path.stat().st_mtime_ns}"')
            self.end_headers()
            self.wfile.write(body)

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        served.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield served
        finally:
            server.shutdown()
