"""The page in a real browser, opened from the disk."""

import io
import os
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pytest

from thresh_cli.outputs.review import Review
from thresh_cli.plan.job import Job, WantedOutput
from thresh_cli.results import Record
from tools.browser import CHROMIUM, address, chromium, settle

from ...helpers import load, picture, save, shape

pytest.importorskip("playwright", reason="needs Playwright, from the test extra")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
HTML = "--no-write", "--html", "review", "--jobs", 1
OUTLINE, CHANGE = (255, 0, 110), (213, 94, 0)


class Tab:
    def __init__(self, page):
        self.page, self.complaints, self.requests = page, [], []
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, width=1000):
        self.page.set_viewport_size({"width": width, "height": 600})
        self.page.goto(address("review"))
        settle(self.page)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        settle(self.page)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def seen(self, height, width, pane=0):
        """The pixels at the middle of a pane of the viewer."""
        box = self.page.locator("#stage canvas").nth(pane).bounding_box()
        left, top = box["x"] + (box["width"] - width) / 2, box["y"] + (box["height"] - height) / 2
        clip = {"x": int(left + 0.5), "y": int(top + 0.5), "width": width, "height": height}
        return load(io.BytesIO(self.page.screenshot(clip=clip)))[..., :3]


@pytest.fixture(scope="module")
def shared_tab():
    with chromium() as browser:
        yield Tab(browser.new_page())


@pytest.fixture
def tab(shared_tab):
    shared_tab.complaints, shared_tab.requests = [], []
    yield shared_tab
    assert shared_tab.complaints == []
    assert all(url.startswith("file:") for url in shared_tab.requests)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
def test_any_name_stays_text_and_its_pictures_load(thresh, tab):
    markup = "<img src=x onerror=console.log(1)>&amp;$data<!--.png"
    names = {markup: markup, "</script><b>.png": "</script><b>.png", "#%41?.png": "#%41?.png"}
    names |= {"a\nb.png": "a\\nb.png", os.fsdecode(b"\xff.png"): "\\xff.png", "图.png": "图.png"}
    for number, name in enumerate(names):
        save(f"in/{name}", picture(number))
    thresh("otsu", "in", "-r", *HTML)
    tab.open()
    assert sorted(tab.texts(".card bdi")) == sorted(names.values())
    assert (len(tab.texts(".card canvas")), tab.texts(".absent")) == (12, [])
    tab.page.fill("#search", "onerror")
    tab.press("Enter", "Enter")
    assert tab.texts("#name") == [f"in/{markup}"]


def test_the_policy_forbids_the_network(thresh, tab):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    thresh("otsu", save("a.png", picture()), *HTML)
    tab.open()
    attempt = """(url) => Promise.all([
        fetch(url, { mode: "no-cors" }).catch(() => {}),
        new Promise((done) => Object.assign(new Image(), { onerror: done, src: url })),
    ])"""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            tab.page.evaluate(attempt, f"http://127.0.0.1:{server.server_port}/")
        finally:
            server.shutdown()
    assert asked == [] and any("Content Security Policy" in text for text in tab.complaints)
    tab.complaints, tab.requests = [], []


def test_keys_sort_filter_and_open(thresh, tab):
    for name, rows in {"a10": 8, "a2": 24, "b": 16}.items():
        save(f"in/{name}.png", np.where(np.indices((40, 56))[0] < rows, 200, 60).astype(np.uint8))
    Path("in/z.png").write_text("not an image")
    thresh("otsu", "in", *HTML)
    tab.open()
    assert tab.texts(".card bdi") == ["z.png", "a2.png", "a10.png", "b.png"]
    tab.press("s")
    assert tab.texts(".card bdi") == ["a2.png", "a10.png", "b.png", "z.png"]
    tab.press("s", "s", "Shift+S")
    assert tab.texts(".card bdi") == ["a2.png", "b.png", "a10.png", "z.png"]
    tab.press("End", "Enter")
    assert "not an image" in tab.texts("#reasons")[0] and tab.texts("#stage") == ["No picture"]
    tab.press("+", "v", "n", "ArrowLeft")
    assert tab.texts("#name") == ["in/a10.png"] and "20.0%" in tab.texts("#facts dd")
    tab.press("Escape", "f")
    assert tab.texts(".card bdi") == ["z.png"]
    tab.press("f", "/", "a", "1")
    assert tab.texts(".card bdi") == ["a10.png"]
    tab.press("x", "Enter", "ArrowDown", "Enter")
    assert tab.page.is_visible("#nothing") and not tab.page.is_visible("#viewer")


def test_zoom_reaches_the_true_pixels_of_a_large_mask(thresh, tab):
    mask = np.zeros((3508, 2480), bool)
    middle = mask[1734:1774, 1212:1268]
    middle[:] = np.random.default_rng(0).random(middle.shape) < 0.5
    thresh("otsu", save("page.png", mask), *HTML)
    tab.open()
    tab.press("Enter", "m", "1")
    assert np.array_equal(tab.seen(40, 56)[..., 0], middle * 255)
    tab.press("+", "+")
    assert np.array_equal(tab.seen(160, 224)[..., 0], middle.repeat(4, 0).repeat(4, 1) * 255)
    tab.press("Shift+ArrowRight")
    assert np.array_equal(tab.seen(160, 224)[::4, :144:4, 0], middle[:, 20:] * 255)


@pytest.mark.parametrize("options", [(), ("--invert",)])
def test_the_outline_lies_just_outside_the_objects(thresh, tab, options):
    from scipy.ndimage import binary_dilation

    thresh("otsu", save("a.png", picture()), *options, *HTML)
    tab.open()
    tab.press("Enter", "o", "1")
    rim = binary_dilation(shape()) & ~shape()
    assert np.array_equal(tab.seen(40, 56), np.where(rim[..., None], OUTLINE, picture()[..., None]))


def test_changes_swipe_and_blink(thresh, tab):
    old, new = picture(), picture()
    new[2:4, 2:4] = new[34:36, 50:54] = 255
    thresh("fixed", "--threshold", 9, save("a.png", new), "--reference", save("b.png", old), *HTML)
    tab.open()
    tab.press("Enter", "c", "1")
    assert tab.texts("#next-spot") == ["Zoom to 2 changes"]
    assert np.array_equal((tab.seen(40, 56) == CHANGE).all(axis=2), old != new)
    tab.press("w")
    seen = tab.seen(40, 56)[..., 0]
    assert np.array_equal(seen[:, :28], old[:, :28]) and np.array_equal(seen[:, 30:], new[:, 30:])
    tab.press(",")
    assert np.array_equal(tab.seen(40, 56)[..., 0], new)
    tab.press("b")
    for label in ("Image", "Reference"):
        tab.page.locator("#stage .label", has_text=label).wait_for()
    tab.press("c", "n", "n")
    assert (tab.seen(8, 8) == CHANGE).all()


def test_methods_stand_side_by_side(thresh, tab):
    for name in "ab":
        save(f"in/{name}.png", picture())
    truth = save("truth.png", shape())
    thresh("compare", "in", "--methods", "percentile,otsu", "--truth", truth, *HTML[1:])
    tab.open()
    assert tab.texts(".card bdi") == ["a.png", "otsu", "percentile", "b.png", "otsu", "percentile"]
    tab.press("Enter", "m", "1")
    assert tab.texts("#stage .label")[:2] == ["Image", "otsu · 1.000"]
    assert np.array_equal(tab.seen(40, 56, 1)[..., 0] > 0, shape())
    assert not np.array_equal(tab.seen(40, 56, 2)[..., 0] > 0, shape())
    tab.page.locator("#stage .pane").last.click()
    tab.press("ArrowRight")
    assert tab.texts("#name") == ["in/b.png"] and "percentile" in tab.texts(".current .label")[0]
    tab.press("Escape")
    tab.page.select_option("#method", "otsu")
    assert tab.texts(".card bdi") == ["a.png", "b.png"]


def test_a_long_stopped_run_on_a_narrow_screen(thresh, tab):
    review = Review(
        Job((), outputs={"html": WantedOutput("review", True, "colours")}, command="score")
    )
    tab.open(360)
    assert "still running" in tab.texts("#incomplete")[0]
    for number in range(5000):
        review.add(Record(f"{'long' * 30}/{number}.png"))
    review.close({"stopped": "interrupted"})
    tab.open(360)
    assert tab.page.is_visible("#incomplete") and "interrupted" in tab.texts("#incomplete")[0]
    tab.press("End")
    assert "4999.png" in tab.texts(".card bdi") and len(tab.texts(".card")) < 20
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
