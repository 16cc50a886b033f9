"""Drives the console of a real cluster in headless Chromium.

PROGRAMS is the folder of the binaries; screenshots go to SCREENSHOTS.
"""

import http.client
import json
import os
import random
import shutil
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path
from urllib.parse import urlsplit

from selenium import webdriver
from selenium.common.exceptions import (NoSuchElementException,
                                        StaleElementReferenceException)
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

PATIENCE = 120
MARKUP = "<img src=x onerror=document.title=1>"


def start_browser(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.accept_insecure_certs = True
    for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run",
                 "disable-background-networking", "disable-component-update",
                 "disable-sync", "no-proxy-server", "window-size=1300,1200",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument("--" + flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    # Chromium leaves files behind in its TMPDIR.
    service = Service(shutil.which("chromedriver"),
                      env={**os.environ, "TMPDIR": str(folder)})
    return webdriver.Chrome(service=service, options=options)


class ConsoleTest(unittest.TestCase):
    def start(self, *flags):
        self.dir = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.options = []
        self.addCleanup(self.octo, "cluster", "down", "--dir", self.dir)
        self.octo("cluster", "up", "--dir", self.dir, *flags)
        self.cluster = json.loads((self.dir / "cluster.json").read_text())
        self.options = ["--endpoint", self.cluster["endpoint"]]

    def octo(self, *arguments, data=b""):
        program = os.path.join(os.environ["PROGRAMS"], "octo")
        return subprocess.run([program, *arguments, *self.options], input=data,
                              stdout=subprocess.PIPE, check=True).stdout

    def open(self):
        self.browser = start_browser(self.dir)
        self.addCleanup(self.browser.quit)
        self.browser.get(self.cluster["console"])

    def until(self, condition, message):
        redrawn = (NoSuchElementException, StaleElementReferenceException)
        WebDriverWait(self.browser, PATIENCE, 0.1, redrawn).until(
            lambda _: condition(), message)

    def find(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def see(self, selector, text):
        self.until(lambda: any(text in e.text for e in self.find(selector)),
                   f"{selector} never showed {text}")

    def click(self, selector, text=""):
        self.until(lambda: any(e.click() is None for e in self.find(selector)
                               if text in e.text),
                   f"no {selector} with {text}")

    def screenshot(self, name):
        self.find("body")[0].screenshot(
            os.path.join(os.environ["SCREENSHOTS"], name + ".png"))

    def test_health_drill_and_stripes(self):
        self.start("--nodes", "16", "--racks", "4")
        self.octo("bucket", "create", "archive")
        self.octo("bucket", "create", "logs", "--code", "blrc-10-6-3")
        self.octo("put", "-", "archive/backups/monday.tar",
                  data=random.Random(1).randbytes(48 << 20))
        self.octo("put", "-", b"logs/\xff" + MARKUP.encode(), data=b"x")
        self.open()
        self.see("#verdict", "All data is safe")
        self.see("#racks", "up")
        self.until(lambda: len(self.find(".node")) == 16, "nodes are missing")

        self.click("#buckets button", "blrc-10-6-3")
        self.click("#objects button", "\\xff" + MARKUP)
        self.see("#stripe", "rs-1-3")
        self.assertEqual(self.find("main img"), [])
        self.assertEqual(self.browser.title, "Octothorpe")
        self.octo("rm", "-r", "logs/")

        self.click("#drill-start")
        self.see("#drill", "Verified")
        self.click("#buckets button", "archive")
        self.click("#objects button", "monday.tar")
        self.see("#stripe", "htecx-10-4-64")
        self.assertEqual(len(self.find(".rows > div")), 14 * 64)
        lit = len(self.find(".rows > .read"))
        self.assertTrue(3.25 * 64 <= lit <= 4 * 64, lit)
        self.see("#stripe", f"{lit} blue rows")
        self.screenshot("healthy")
        for lost in range(1, 5):
            self.click(".chunk", f"D{lost}")
            self.see("#stripe", f"{lost + 1} red chunks" if lost < 4
                     else "would not survive")
        self.click("#objects button", "monday.tar")
        problems = [entry["message"] for entry in
                    self.browser.get_log("browser")
                    if "status of 404" not in entry["message"]]
        self.assertEqual(problems, [])

        stat = json.loads(self.octo("stat", "--json",
                                    "archive/backups/monday.tar"))
        pids = {node["id"]: node["pid"] for node in self.cluster["nodes"]}
        holders, others = (stripe["nodes"] for stripe in stat["stripes"])
        # The rate limit lets one stripe's repair through, so two must be hit.
        lost = next(i for i, node in enumerate(holders) if node in others)
        victim = holders.pop(lost)
        os.kill(pids[victim], signal.SIGKILL)
        self.see("#verdict", "Degraded")
        self.see("#verdict", "3 more nodes")
        self.see(".chunk.away", f"D{lost}")
        self.screenshot("degraded")

        self.octo("repair", "limits", "--rate", "64k")
        self.octo("node", "remove", victim, "--force")
        self.see("#repair", "to go")
        self.screenshot("repairing")
        self.octo("repair", "limits", "--rate", "0")
        self.see("#verdict", "All data is safe")
        self.see("#repair", "Nothing to repair")
        self.see("#repair", "MiB and moved")

        for node in holders[:5]:
            os.kill(pids[node], signal.SIGKILL)
        self.see("#verdict", "cannot be read")
        self.see("#margins", "Unreadable")
        self.see("#repair", "cannot be rebuilt")
        self.screenshot("unavailable")
        os.kill(self.cluster["coordinator"]["pid"], signal.SIGKILL)
        self.see("#verdict", "State unknown")

    def test_other_sites_are_refused(self):
        self.start("--nodes", "3")

        def status(method, path, **headers):
            connection = http.client.HTTPConnection(
                urlsplit(self.cluster["console"]).netloc, timeout=PATIENCE)
            self.addCleanup(connection.close)
            connection.request(method, path, headers={
                name.replace("_", "-"): value
                for name, value in headers.items()})
            response = connection.getresponse()
            self.assertIsNone(
                response.getheader("Access-Control-Allow-Origin"))
            return response.status

        self.assertEqual(status("GET", "/api/status", X_Octo_Console="1"), 200)
        self.assertEqual(status("POST", "/api/drill"), 403)
        self.assertEqual(status("OPTIONS", "/api/drill"), 403)
        self.assertEqual(status("GET", "/api/status", X_Octo_Console="1",
                                Host="rebound.example"), 403)

    def test_tls_cluster_needs_an_admin_key(self):
        self.start("--nodes", "3", "--tls")
        admin = self.dir / "tls" / "admin.key"
        self.options += ["--ca-file", self.dir / "tls" / "ca.crt",
                         "--key-file", admin]
        reader = self.dir / "reader.key"
        self.octo("key", "create", "--read", "*", "-o", reader)
        self.options = []
        self.open()
        self.see("#verdict", "Sign in")
        for key, answer in ((reader, "lack admin rights"),
                            (admin, "All data is safe")):
            self.assertFalse(self.find("#cluster")[0].is_displayed())
            self.find("#key")[0].send_keys(key.read_text().strip() + "\n")
            self.see("#verdict", answer)


if __name__ == "__main__":
    unittest.main()
