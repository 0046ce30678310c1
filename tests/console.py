"""A running console, and a browser's ways with its page."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from selenium.common.exceptions import WebDriverException
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from shop import ROOT

#: In seconds. It only ends a test that hangs.
PATIENCE = 180


@contextmanager
def served(folder):
    """Run `gearcut ui` in a folder, and give its address. It must end cleanly, with no
    traceback."""
    command = [sys.executable, "-m", "gearcut", "ui", "--no-browser", "--port", "0"]
    # NiceGUI behaves otherwise when it sees that pytest is running.
    own = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")} | {
        "PYTHONPATH": str(ROOT)
    }
    with subprocess.Popen(
        command, cwd=folder, env=own, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            first = server.stdout.readline()
            address = re.search(r"http://\S+", first)
            assert address, first + server.stdout.read()
            yield address[0]
        finally:
            server.terminate() if sys.platform == "win32" else server.send_signal(signal.SIGINT)
            try:
                said = server.communicate(timeout=PATIENCE)[0]
            finally:
                server.kill()
            print(said)
    assert "Traceback" not in said


def until(browser, condition):
    """The first true answer. Elements may come and go meanwhile."""
    wait = WebDriverWait(browser, PATIENCE, 0.1, ignored_exceptions=[WebDriverException])
    return wait.until(lambda _: condition())


def visit(browser, address, size=(1280, 800)):
    """Load the page, with nothing turning by itself, and wait until it is connected."""
    still = [{"name": "prefers-reduced-motion", "value": "reduce"}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": still})
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(address)
    until(browser, lambda: browser.execute_script("return window.socket?.connected"))


def shown(browser, selector):
    """The visible elements that match."""
    return [
        each for each in browser.find_elements(By.CSS_SELECTOR, selector) if each.is_displayed()
    ]


def words(browser, selector):
    return " ".join(" ".join(each.text for each in shown(browser, selector)).split())


def click(browser, selector, text=""):
    """Click the first visible match that holds this text, once there is one."""

    def clicked():
        for each in shown(browser, selector):
            if text in each.text and each.is_enabled():
                each.click()
                return True
        return False

    until(browser, clicked)


def enter(browser, selector, text):
    """Type over what a field holds."""

    def typed():
        for field in shown(browser, selector):
            field.send_keys(Keys.CONTROL, "a")
            field.send_keys(Keys.DELETE, text)
            # A menu that is still closing takes the focus back.
            return field.get_property("value") == text
        return False

    until(browser, typed)


def errors(browser):
    """What the browser's console has logged since it was last asked, apart from its own warnings
    about drawing with no graphics card."""
    logged = (each for each in browser.get_log("browser") if each["level"] != "INFO")
    own = re.compile("GL Driver Message|fallback to software WebGL")
    return [each["message"] for each in logged if not own.search(each["message"])]
