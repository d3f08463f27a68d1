"""Make sure that the browser tests have a Chromium: one on PATH, Playwright's, or Debian's."""

import os
import shutil
import subprocess
import sys

from playwright.sync_api import Error, sync_playwright


def starts():
    on_path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        try:
            flags = ["--disable-background-networking"]
            playwright.chromium.launch(executable_path=on_path, args=flags).close()
        except Error:
            return False
    return True


def from_playwright():
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"])


def from_debian():
    if shutil.which("apt-get"):
        apt = ["sudo", "apt-get"] if os.geteuid() and shutil.which("sudo") else ["apt-get"]
        subprocess.run([*apt, "update"])
        subprocess.run([*apt, "install", "-y", "--no-install-recommends", "chromium"])


if __name__ == "__main__":
    installers = [from_playwright, from_debian]
    while not starts():
        if not installers:
            sys.exit("The browser tests need Chromium. Install it, and put `chromium` on PATH.")
        installers.pop(0)()
