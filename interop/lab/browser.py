"""Headless Chromium in a node of its own, where it can reach nothing but that node's loopback."""
import os
import shutil
from typing import Any, Optional

from selenium.webdriver.chrome.options import Options
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.chrome.webdriver import WebDriver

from .network import Node
from .waiting import eventually

FLAGS = ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage",
         # The browser's own controls would each start a renderer.
         "--disable-extensions", "--disable-features=InitialWebUI,PreloadTopChromeWebUI,"
         "WebUIOmniboxPopup,WebUIOmniboxAimPopup")


def installed(program: str) -> str:
    path = shutil.which(program)
    assert path, f"{program} is not on PATH: run scripts/install-packages browser"
    return path


class Browser(WebDriver):
    def __init__(self, node: Node) -> None:
        self.node = node
        options: Any = Options()
        options.binary_location = installed("chromium")
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in *FLAGS, f"--user-data-dir={node.folder}/profile":
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        with node.inside():
            super().__init__(options=options, service=Service(installed("chromedriver")))

    def execute(self, driver_command: str, params: Optional[dict[str, Any]] = None) -> Any:
        with self.node.inside():
            return super().execute(driver_command, params or {})

    def quit(self) -> None:
        with self.node.inside():
            super().quit()

    def screen(self, width: int, height: int, phone: bool = False, dark: bool = False) -> None:
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone})
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [
            {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}]})

    def script(self, source: str, *arguments: object) -> Any:
        return self.execute("w3cExecuteScript", {"script": source, "args": arguments})["value"]

    def each(self, selector: str, expression: str = "each.textContent") -> list[Any]:
        """The value of that JavaScript for `each` element that the selector finds."""
        return list(self.script("return [...document.querySelectorAll(arguments[0])]"
                                f".map((each) => {expression})", selector))

    def text(self, selector: str) -> str:
        return " ".join(self.each(selector, "each.innerText"))

    def press(self, selector: str) -> None:
        """Clicks where the element is, as a user would, once it is there."""
        source = """const element = document.querySelector(arguments[0]);
            if (!element?.closest('svg')) element?.scrollIntoView({ block: 'nearest' });
            const box = element?.getBoundingClientRect();
            return box?.width ? [box.x + box.width / 2, box.y + box.height / 2] : []"""
        x, y = eventually(lambda: list(self.script(source, selector)))
        for kind in "mousePressed", "mouseReleased":
            self.execute_cdp_cmd("Input.dispatchMouseEvent", {
                "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1})

    def type(self, selector: str, text: str) -> None:
        self.script("document.querySelector(arguments[0]).select()", selector)
        self.execute_cdp_cmd("Input.insertText", {"text": text})

    def complaints(self) -> list[str]:
        """Exceptions, and what the security policy has blocked, since the last call."""
        return [entry["message"] for entry in self.execute("getLog", {"type": "browser"})["value"]
                if entry["level"] == "SEVERE" and entry["source"] != "network"]
