"""Using a page as its reader does, in headless Chromium."""

import re
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from playwright.sync_api import sync_playwright

_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
]
_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
_READING = r".*: (-?[\d.]+)(?: × 10(-?\d+))?(.*) at ([\d.]+)°([NS]), ([\d.]+)°([EW])"
_TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
_PATIENCE = 120_000  # ms, for a busy machine that draws without a graphics card


@contextmanager
def started(program):
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=program, args=_FLAGS))


class Browser(NamedTuple):
    chromium: object

    def opened(self, path, width=900, webgl=True):
        tab = self.chromium.new_page(viewport={"width": width, "height": 800}, offline=True)
        tab.set_default_timeout(_PATIENCE)
        faults = []
        tab.on("pageerror", faults.append)
        tab.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.on("request", lambda ask: re.match("file|data|blob", ask.url) or faults.append(ask.url))
        if not webgl:
            tab.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
        tab.goto(path.as_uri())
        page = Page(tab, faults)
        if webgl:
            page.wait()
        return page


class Reading(NamedTuple):
    """What the view says of the face under the pointer. `step` is its last digit."""

    value: float
    step: float
    units: str
    latitude: float
    longitude: float

    def matches(self, values, surface):
        """Whether it is the value on the face that lies at that latitude and longitude."""
        x, y, z = (
            surface["vertices"].values[surface["faces"]].mean(1) - surface["center"].values
        ).T
        north, east = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        gaps = np.hypot(north - self.latitude, east - self.longitude)
        assert gaps.min() < 0.02
        true = float(values[gaps.argmin()])
        assert self.step <= 2e-3 * float(abs(values).max())
        return abs(self.value - true) <= 0.501 * self.step


class Page(NamedTuple):
    tab: object
    faults: list

    def wait(self):
        self.tab.wait_for_selector('.viewer[aria-busy="false"]')

    def press(self, name):
        self.tab.get_by_role("button", name=name, exact=True).click()

    def choose(self, **labels):
        for menu, label in labels.items():
            self.tab.select_option(f"select.{menu}", label=label)
            self.wait()

    def middle(self):
        self.tab.locator(".scene").scroll_into_view_if_needed()
        box = self.tab.locator(".scene").bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(self, right, down):
        (x, y), mouse = self.middle(), self.tab.mouse
        mouse.move(x - right / 2, y - down / 2)
        mouse.down()
        mouse.move(x + right / 2, y + down / 2, steps=5)
        mouse.up()

    def read(self):
        """Wiggle the pointer just beside the middle of the view, until the reading settles."""
        (x, y), texts = self.middle(), []
        for _ in range(200):
            for offset in (11, 9):
                self.tab.mouse.move(x + offset, y + 3)
                self.tab.evaluate(_TWO_FRAMES)
            texts.append(self.tab.inner_text(".readout"))
            found = re.match(_READING, texts[-1].translate(_PLAIN))
            if found and texts[-3:] == texts[-1:] * 3:
                break
        number, power, units, north, pole, east, side = found.groups()
        factor = 10.0 ** int(power or 0)
        return Reading(
            float(number) * factor,
            factor / 10 ** len(number.partition(".")[2]),
            units.strip(),
            float(north) * (1 if pole == "N" else -1),
            float(east) * (1 if side == "E" else -1),
        )
