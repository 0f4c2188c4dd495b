"""Drives Chromium with a real mouse and keyboard, over its DevTools pipe."""

import json
import os
import select
import subprocess
import unittest
from pathlib import Path
from typing import Any

from tests.vm_iface.server.harness import PATIENCE, eventually

KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}


class Browser:
    def __init__(self, folder: str) -> None:
        self._log = Path(folder, "log")
        with self._log.open("w") as log:
            # It reads commands from descriptor 3, and answers on 4.
            self._process = subprocess.Popen(
                ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2', "sh",
                 "--headless", "--disable-gpu", "--disable-background-networking",
                 "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
                 f"--user-data-dir={folder}/profile", *["--no-sandbox"] * (os.geteuid() == 0),
                 "--window-size=1200,800", "--remote-debugging-pipe"],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, bufsize=0,
                env=os.environ | {"HOME": folder, "TMPDIR": "/tmp"})
        self._unread = b""
        self._tab = {}
        self.errors = []  # What the page's scripts threw.

    def __enter__(self) -> "Browser":
        tab = self.call("Target.createTarget", url="about:blank")
        self._tab = self.call("Target.attachToTarget", flatten=True, **tab)
        self.call("Runtime.enable")
        return self

    def __exit__(self, *_: object) -> None:
        """It exits when its pipe closes."""
        self._process.communicate(timeout=PATIENCE)

    def call(self, method: str, **params: object) -> dict[str, Any]:
        self._process.stdin.write(json.dumps({"id": 1, "method": method, "params": params} | self._tab).encode() + b"\0")
        while "id" not in (message := self._receive()):
            if message["method"] == "Runtime.exceptionThrown":
                self.errors.append(message)
        assert "result" in message, message
        return message["result"]

    def _receive(self) -> dict[str, Any]:
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            more = self._process.stdout.read(1 << 16)
            if not more and "No usable sandbox" in self._log.read_text():
                raise unittest.SkipTest("this system does not let Chromium confine itself")
            assert more, self._log.read_text()
            self._unread += more
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def open(self, path: str) -> None:
        url = Path(path).absolute().as_uri()
        self.call("Page.navigate", url=url)
        eventually(lambda: self.value("[location.href, document.readyState]") == [url, "complete"])

    def value(self, expression: str) -> Any:
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def click(self, selector: str) -> None:
        box = self.value(f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()")
        for event in ["mousePressed", "mouseReleased"]:
            self.call("Input.dispatchMouseEvent", type=event, button="left", clickCount=1,
                      x=box["x"] + box["width"] / 2, y=box["y"] + box["height"] / 2)

    def press(self, *keys: str) -> None:
        for key in keys:
            text = "\r" if key == "Enter" else "" if key in KEY_CODES else key
            for event in ["keyDown", "keyUp"]:
                self.call("Input.dispatchKeyEvent", type=event, key=key, text=text,
                          windowsVirtualKeyCode=KEY_CODES.get(key, 0))
