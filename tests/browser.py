"""Drives the app in Chromium, as a person would."""

import os

import pytest
from playwright.sync_api import expect

TIMEOUT_MS = 90_000
FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SEGMENTS = "viewer.layerManager.managedLayers.find((one) => one.layer?.displayState)?.layer.displayState"

expect.set_options(timeout=TIMEOUT_MS)


def launch(playwright):
    program = os.environ.get("CHROMIUM") or pytest.skip("CHROMIUM does not name the browser")
    return playwright.chromium.launch(executable_path=program, args=FLAGS)


class Person:
    """One browser profile. It collects errors in the console, and requests that go anywhere but the server."""

    def __init__(self, chromium, server, size=(1000, 720)):
        self.server, self.complaints, self.edits = server, [], []
        self.context = chromium.new_context(viewport={"width": size[0], "height": size[1]})
        self.context.set_default_timeout(TIMEOUT_MS)
        self.page = self.context.new_page()
        self.page.on("console", lambda line: line.type == "error" and self.complaints.append(line.text))
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.context.on("request", self.note)

    def note(self, request):
        if not request.url.startswith((self.server.url, "data:", "blob:")):
            self.complaints.append(f"a request for {request.url}")
        if request.url.split("?")[0].endswith(("/merge", "/split", "/undo", "/redo")):
            self.edits.append(request)

    def was_refused(self, status):
        """Expects one refused request. Browsers log each refusal as an error, even one that the page handles."""
        (complaint,) = self.complaints
        assert f"status of {status}" in complaint
        self.complaints.clear()

    def visit(self, path):
        self.page.goto(path if path.startswith("http") else self.server.url + path)

    def log_in(self, token):
        self.page.get_by_label("Token").fill(token)
        self.page.keyboard.press("Enter")

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()

    def key(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def reads(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def until(self, condition, argument=None):
        self.page.wait_for_function(f"(given) => window.viewer && {condition}", arg=argument, polling=100)

    def sees(self, *roots):
        shown = (
            f"[...({SEGMENTS}?.segmentationGroupState.value.visibleSegments ?? [])].map(String).sort().join()"
        )
        self.until(f"{shown} === given", ",".join(sorted(map(str, roots))))

    def roots(self):
        return set(map(int, self.page.get_by_label("Neurons on view").locator("code").all_inner_texts()))

    def painted(self):
        """Returns the groups of supervoxels that the split preview paints in one colour."""
        pairs = f"[...{SEGMENTS}.tempSegmentStatedColors2d.value].map((pair) => pair.map(String))"
        self.until(f"{SEGMENTS}.useTempSegmentStatedColors2d.value")
        pairs = self.page.evaluate(pairs)
        return {frozenset(int(id) for id, own in pairs if own == colour) for _, colour in pairs}

    def marks(self):
        return self.page.evaluate(
            "viewer.state.toJSON().layers.find((layer) => layer.name === 'marks').annotations ?? []"
        )

    def position(self):
        return [int(at // 1) for at in self.page.evaluate("[...viewer.position.value]")]

    def go_to(self, voxel):
        self.page.evaluate(
            "(at) => { viewer.position.value = Float32Array.from(at) }", [at + 0.5 for at in voxel]
        )

    def hover(self, supervoxel, voxel):
        self.go_to(voxel)
        box = self.page.locator(".neuroglancer-rendered-data-panel").first.bounding_box()
        place = (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.page.mouse.move(*place)
        under = (
            f"{SEGMENTS}.layer.getValueAt(viewer.mouseState.unsnappedPosition, {{pickedRenderLayer: null}})"
        )
        self.until(f"viewer.mouseState.active && String({under}?.key ?? {under}) === given", str(supervoxel))
        return place

    def click(self, supervoxel, voxel, times=1):
        self.page.mouse.click(*self.hover(supervoxel, voxel), click_count=times)
