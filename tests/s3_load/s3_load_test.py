#!/usr/bin/python3
"""A benchmark must not credit a store for a wrong answer."""

import os
import subprocess
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

MIB = 1 << 20
SIZE, COUNT = 3 * MIB, 3


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def body(self):
        return self.rfile.read(int(self.headers["content-length"]))

    def reply(self, body=b"", missing=0):
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(body) + missing))
        self.end_headers()
        self.wfile.write(body)
        self.close_connection = missing > 0

    def do_PUT(self):
        self.server.objects[self.path] = self.body()
        self.reply()

    def do_GET(self):
        self.reply(self.server.objects[self.path], self.server.missing)

    def do_POST(self):
        self.reply(self.server.completion if self.body()
                   else b"<R><UploadId>u</UploadId></R>")


class LoadTest(unittest.TestCase):
    def setUp(self):
        self.store = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.objects = self.store.objects = {}
        self.store.status, self.store.missing = 200, 0
        threading.Thread(target=self.store.serve_forever, args=[0.01]).start()
        self.addCleanup(self.store.server_close)
        self.addCleanup(self.store.shutdown)
        self.assert_succeeds("put")

    def load(self, verb):
        return subprocess.run(
            [Path(os.environ["OCTO_BIN"]) / "s3_load", verb,
             f"--port={self.store.server_port}", "--access-key=a",
             "--secret-key=s", f"--size={SIZE}", f"--count={COUNT}",
             "--in-flight=2"], capture_output=True, text=True, timeout=60)

    def assert_succeeds(self, verb):
        done = self.load(verb)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(len(done.stdout.splitlines()), COUNT)

    def assert_fails(self, verb, reason):
        done = self.load(verb)
        self.assertEqual(done.returncode, 1)
        self.assertIn(reason, done.stderr)

    def test_right_answers_pass(self):
        self.assert_succeeds("get")

    def test_no_two_blocks_are_equal(self):
        whole = b"".join(self.objects.values())
        blocks = {whole[i:i + 4096] for i in range(0, len(whole), 4096)}
        self.assertEqual(len(blocks), SIZE * COUNT // 4096)

    def test_one_wrong_bit(self):
        damaged = bytearray(self.objects["/bench/load/1"])
        damaged[SIZE // 2] ^= 1
        self.objects["/bench/load/1"] = damaged
        self.assert_fails("get", "/bench/load/1: not the bytes")

    def test_another_object(self):
        self.objects["/bench/load/2"] = self.objects["/bench/load/0"]
        self.assert_fails("get", "/bench/load/2: not the bytes")

    def test_short_object(self):
        self.objects["/bench/load/0"] = self.objects["/bench/load/0"][:-1]
        self.assert_fails("get", f"{SIZE - 1} bytes")

    def test_reply_cut_short(self):
        self.store.missing = 1
        self.assert_fails("get", "cut short")

    def test_refusal(self):
        self.store.status = 503
        self.assert_fails("put", "status 503")

    def test_completion_that_fails_with_status_200(self):
        self.store.completion = b"<R><ETag>e</ETag></R>"
        self.assert_succeeds("multipart")
        self.store.completion = b"<Error><Code>InternalError</Code></Error>"
        self.assert_fails("multipart", "InternalError")


if __name__ == "__main__":
    unittest.main()
