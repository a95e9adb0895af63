"""Serves a folder on loopback with as much of the S3 protocol as the binary uses."""

import re
import threading
from collections import namedtuple
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

Request = namedtuple("Request", "method path headers")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def parse_request(self):
        is_valid = super().parse_request()
        if is_valid:
            self.server.requests.append(Request(self.command, self.path, self.headers))
        return is_valid

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        usual = {"Content-Length": len(body), "ETag": '"0"', "Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT"}
        for name, value in {**usual, **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def place(self):
        return self.server.folder / unquote(urlsplit(self.path).path).lstrip("/")

    def do_PUT(self):
        path, content = self.place(), self.rfile.read(int(self.headers["Content-Length"]))
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.server.folder / f"draft-{threading.get_ident()}"
        draft.write_bytes(content)
        draft.replace(path)
        self.answer(200)

    def do_POST(self):
        """Handles S3's request to delete several objects at once."""
        keys = re.findall("<Key>(.*?)</Key>", self.rfile.read(int(self.headers["Content-Length"])).decode())
        for key in keys:
            (self.place() / key).unlink()
        deleted = "".join(f"<Deleted><Key>{key}</Key></Deleted>" for key in keys)
        self.answer(200, f"<DeleteResult>{deleted}</DeleteResult>".encode())

    def do_GET(self):
        self.server.before_reading(self.path)
        path, query = self.place(), parse_qs(urlsplit(self.path).query)
        if "list-type" in query:
            files = (file for file in (path / query.get("prefix", [""])[0]).rglob("*") if file.is_file())
            entry = "<Contents><Key>{}</Key><Size>{}</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
            entries = "".join(entry.format(file.relative_to(path), file.stat().st_size) for file in files)
            return self.answer(200, f"<ListBucketResult>{entries}</ListBucketResult>".encode())
        if not path.is_file():
            return self.answer(404)
        content = path.read_bytes()
        if span := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")):
            first, last = int(span[1]), min(int(span[2]), len(content) - 1)
            return self.answer(
                206, content[first : last + 1], Content_Range=f"bytes {first}-{last}/{len(content)}"
            )
        return self.answer(200, content)


@contextmanager
def server(folder, handler=Handler, before_reading=lambda path: None):
    """Serves each subfolder as a bucket. The server has its address in `url`, and a log in `requests`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        running.folder, running.before_reading, running.requests = folder, before_reading, []
        running.url = f"http://127.0.0.1:{running.server_port}"
        running.handle_error = lambda *_: None
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield running
        finally:
            running.shutdown()


def environment(running):
    """Returns the environment variables that send the binary to a server, with a key."""
    return {
        "AWS_ENDPOINT": running.url,
        "AWS_ALLOW_HTTP": "true",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
    }


@contextmanager
def serving(folder, before_reading=lambda path: None):
    """Serves each subfolder as a bucket, and yields the environment variables that send the binary there."""
    with server(folder, before_reading=before_reading) as running:
        yield environment(running)
