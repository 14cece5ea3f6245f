"""Serves a folder on loopback, in byte ranges, and prints its port. GDAL can hold the GIL, so it is a process.

Under /private/ it wants a password and a signature. It notes the size of each reply in `sent`, and the word
in `fault`, if that file exists, says how it fails on pixels.
"""

import base64
import http.server
from pathlib import Path
from urllib.parse import unquote

LOGIN, QUERY = "ann:hush1", "sig=hush2%2Fa/hush3%3D&se=1"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name, _, query = self.path.partition("?")
        file = Path(unquote(name).removeprefix("/private").lstrip("/"))
        fault = Path("fault").read_text() if Path("fault").exists() else ""
        login = base64.b64decode(self.headers.get("Authorization", "Basic ")[6:]).decode()
        if name.startswith("/private") and login != LOGIN:
            return self.reply(401, b"", {"WWW-Authenticate": 'Basic realm="test"'})
        if name.startswith("/private") and query != QUERY:
            return self.reply(403, b"")
        if not file.is_file() or fault == "gone":
            return self.reply(404, b"")
        data = file.read_bytes()
        if "Range" not in self.headers or fault == "no ranges":
            return self.reply(200, data, fault=fault)
        first, _, last = self.headers["Range"].removeprefix("bytes=").partition("-")
        start = int(first) if first else len(data) - int(last)
        part = data[start : int(last) + 1 if first and last else None]
        span = f"bytes {start}-{start + len(part) - 1}/{len(data)}"
        return self.reply(206, part, {"Content-Range": span}, fault)

    do_HEAD = do_GET

    def reply(self, status, body, headers=None, fault=""):
        self.send_response(403 if fault == "expired" else status)
        for name, value in {"Content-Length": len(body), "Accept-Ranges": "bytes", **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            with Path("sent").open("a") as sent:
                print(len(body), file=sent)
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)


if __name__ == "__main__":
    http.server.ThreadingHTTPServer.request_queue_size = 64
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        print(server.server_port, flush=True)
        server.serve_forever()
