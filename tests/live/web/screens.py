"""A member's screens. COVOTE_SCREENSHOTS names a folder for a picture of each."""

import os
from pathlib import Path


def photograph(page, name):
    if folder := os.environ.get("COVOTE_SCREENSHOTS"):
        file = f"{name}-{page.viewport_size['width']}.png"
        page.screenshot(path=Path(folder, file), full_page=True)


def see(page, screen):
    page.wait_for_function("screen => document.body.dataset.screen === screen", arg=screen)
    photograph(page, screen)
    page.wait_for_timeout(60)  # input counts only after the stimulus has reached the screen


def press(page, screen, key):
    see(page, screen)
    page.keyboard.press(key)
