"""Uses the proofreading app in a real browser."""

import gzip
import json
import os
import pwd
import re
import subprocess
from urllib.parse import quote

import numpy as np
import pytest
import requests
from browser import SEGMENTS, Person, launch
from harness import PROJECT, Server, eventually, partition
from playwright.sync_api import expect, sync_playwright
from volumes import precomputed

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def authenticates():
    return True


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def arrive(chromium):
    """Opens a page in a new browser, and logs in if given a token. No console may show an error."""
    people = []

    def arrive(server, path, token=None):
        people.append(person := Person(chromium, server))
        person.visit(path)
        if token:
            person.log_in(token)
        return person

    yield arrive
    for person in people:
        person.context.close()
    assert [complaint for person in people for complaint in person.complaints] == []


def view(*roots):
    return "/viewer?table=demo&roots=" + ",".join(map(str, roots))


def test_a_newcomer_merges_splits_undoes_and_travels_while_another_watches(server, site, demo, arrive):
    (a, b), (c, d) = demo.false_splits[0], demo.false_merges[0]
    ada, parts = arrive(server, "/", server.token), server.roots([a, b])
    ada.press("Open", "link")
    ada.reads("Live")
    (first,) = ada.roots()
    assert server.post("roots_from_coords", [(np.array(ada.position()) * demo.resolution).tolist()])[
        "root_ids"
    ] == [first]
    ada.press(f"Hide {first}")
    ada.reads("Double-click a cell")
    ada.click(a, demo.voxel[a], times=2)
    ada.sees(parts[0])
    bo = arrive(server, view(parts[1]), site.token("Bo", "view"))
    bo.reads("Live")
    expect(bo.page.get_by_role("button", name="Merge")).to_be_disabled()

    ada.key("m")
    ada.click(a, demo.voxel[a])
    ada.reads("Now click the other piece")
    ada.click(a, demo.voxel[a])
    ada.reads("Both points are in one neuron")
    ada.click(b, demo.voxel[b])
    ada.reads("These two will become one")
    ada.key("Enter")
    ada.reads("Merged.")
    merged = server.root(a)
    assert server.root(b) == merged and merged not in parts
    ada.sees(merged)
    bo.sees(merged)
    bo.reads("Ada merged a neuron that you are viewing")
    bo.context.close()

    ada.press("History", "tab")
    ada.reads("Merge by Ada")
    expect(ada.page.get_by_label("Lineage").get_by_role("button")).to_have_count(3)
    ada.page.get_by_role("slider").press("Home")
    ada.sees(*parts)
    expect(ada.page.get_by_role("button", name="Merge")).to_be_disabled()
    assert server.root(a) == merged
    ada.press("Back to the present")
    ada.sees(merged)
    ada.press("Go there")
    assert ada.position() == demo.voxel[a].tolist()

    ada.press("Undo")
    ada.reads("Your edit is undone")
    assert len(set(server.roots([a, b]))) == 2
    ada.sees(*server.roots([a, b]))
    ada.until("location.hash.includes(given)", str(server.root(a)))
    ada.page.reload()
    ada.press("Redo")
    ada.reads("Your edit is redone")
    assert server.root(a) == server.root(b)

    ada.press("Split")
    ada.click(c, demo.voxel[c])
    ada.reads("Mark the other cell")
    ada.key("g")
    ada.click(c, demo.voxel[c])
    ada.reads("move one of its points")
    ada.was_refused(400)
    ada.key("Backspace")
    ada.click(d, demo.voxel[d])
    ada.reads("The preview has")
    sides = ada.painted()
    assert len(sides) == 2 and server.root(c) == server.root(d)
    ada.press("Commit")
    ada.reads("Split into 2 neurons")
    assert server.root(c) != server.root(d)
    painted = list(frozenset.union(*sides))
    assert partition(painted, server.roots(painted)) == sides
    ada.key("Control+z")
    eventually(lambda: server.root(c) == server.root(d))

    log = server.get("operations")["operations"]
    assert [edit["kind"] for edit in log] == ["merge", "undo", "redo", "split", "undo"]
    ada.sees(*set(server.roots([a, c])))
    assert len({request.headers["idempotency-key"] for request in ada.edits}) == len(log)
    for request, edit in zip(ada.edits, log, strict=True):
        expected = re.search(r"expected_roots=([^&]*)", request.url)[1].split("%2C")
        assert set(map(int, expected)) == set(edit["old_root_ids"])


def test_suggestions_are_answered_by_keyboard(server, demo, arrive):
    ada = arrive(server, "/viewer?table=demo", server.token)
    ada.press("Review", "tab")
    for kind, button in (("merge", "Missed merges"), ("split", "False merges")):
        ada.press(button)
        for answered, key in enumerate("ynk", 1):
            best = server.get("suggestions", kind=kind)["suggestions"][0]
            ada.sees(*best["root_ids"])
            expect(ada.page.get_by_role("button", name="Skip")).to_be_enabled()
            assert kind == "merge" or len(ada.painted()) == 2
            ada.key(key)
            ada.reads(f"{answered} answered")
            is_one = len(set(server.roots(best["supervoxel_ids"]))) == 1
            assert is_one == ((kind == "merge") == (key == "y"))
        ada.press("Stop")
    assert [row["decision"] for row in server.get("decisions")["decisions"]] == ["yes", "no", "skip"] * 2


def test_an_old_link_a_stale_edit_and_a_lost_reply_do_no_harm(server, demo, arrive):
    (a, b), (c, d) = demo.false_splits[:2]
    old = server.root(a)
    edit = server.post("merge", demo.merge((a, b)))
    ada = arrive(server, view(old), server.token)
    ada.sees(old)
    ada.press("Show the current version")
    ada.sees(*edit["new_root_ids"])

    ada.key("m")
    for end in (a, c):
        ada.go_to(demo.voxel[end])
        ada.key("p")
    ada.reads("These two will become one")
    server.post("undo", edit)
    ada.key("Enter")
    ada.reads("your edit was not made")
    ada.was_refused(409)
    assert server.root(a) != server.root(c)

    ada.page.route("**/merge?*", lambda route: (route.fetch(), route.abort()), times=1)
    ada.key("Escape", "m")
    for end in (c, d):
        ada.go_to(demo.voxel[end])
        ada.key("p")
    ada.reads("These two will become one")
    ada.key("Enter")
    ada.reads("Merged.")
    assert "ERR_FAILED" in ada.complaints.pop()
    assert [edit["kind"] for edit in server.get("operations")["operations"]] == ["merge", "undo", "merge"]


def test_the_view_catches_up_after_the_server_was_away(site, demo, arrive):
    site.load(demo)
    with site.serve() as server:
        ada = arrive(server, view(server.root(demo.false_splits[0][0])))
        ada.reads("Live")
        ada.until("viewer.isReady()")
    ada.reads("Offline")
    with site.serve() as elsewhere:
        edit = elsewhere.post("merge", demo.merge(demo.false_splits[0]))
    with site.serve("--listen", server.url.removeprefix("http://")):
        ada.sees(*edit["new_root_ids"])
        ada.reads("Someone merged")
        ada.context.close()
    ada.complaints[:] = [line for line in ada.complaints if "net::ERR_" not in line]


def test_a_neuron_has_a_path_labels_synapses_and_a_short_link(server, site, demo, synapses, arrive):
    root = server.root(demo.false_merges[0][0])
    leaves = server.leaves(root)
    ada = arrive(server, view(root), server.token)
    ada.press("Proofread")
    expect(ada.page.get_by_role("button", name="Proofread")).to_have_attribute("aria-pressed", "true")
    ada.page.get_by_label("Label", exact=True).fill(MARKUP)
    ada.key("Enter")
    ada.reads(MARKUP)
    labels = server.get(f"root/{root}/labels")
    assert (labels["status"], labels["cell_type"]) == ("proofread", MARKUP)

    ada.press("Path")
    ada.click(min(leaves), demo.voxel[min(leaves)])
    # The second point is on the mesh.
    ada.go_to(demo.voxel[max(leaves)])
    box = ada.page.locator(".neuroglancer-rendered-data-panel").last.bounding_box()
    ada.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    ada.until(f"String({SEGMENTS}.segmentSelectionState.baseValue) === given", str(root))
    ada.page.mouse.down()
    ada.page.mouse.up()
    ada.reads("lies on the white line")
    lines = [mark for mark in ada.marks() if mark["type"] == "line"]
    assert len(lines) > 1 and np.allclose(lines[0]["pointA"], demo.nm(min(leaves)), atol=16)
    ada.key("Escape")

    ada.press("Synapses", "tab")
    ada.reads(re.compile(r"\d outputs"))
    own = server.post(
        "/materialize/api/v3/datastack/demo/query",
        {"table": "synapses", "filter_equal_dict": {"synapses": {"post_pt_root_id": root}}, "limit": 1},
        return_pyarrow=0,
    )[0]
    ada.until("viewer.state.toJSON().layers.at(-1).annotations?.length")
    assert np.allclose(
        ada.marks()[0]["point"], [own[f"post_pt_position_{axis}"] for axis in "xyz"] * demo.resolution
    )
    partner = next(
        row["root_id"] for row in server.get(f"root/{root}/partners")["inputs"] if row["root_id"] != root
    )
    ada.press(str(partner))
    ada.sees(root, partner)

    ada.press("Copy a link")
    link = re.search(r"http\S+", ada.page.get_by_text("/viewer?state=").inner_text())[0]
    arrive(server, link, site.token("Bo", "view")).sees(root, partner)


def test_a_neuron_shows_its_skeleton_measures_and_likes(server, demo, arrive):
    root = server.root(demo.false_merges[0][0])
    ada = arrive(server, view(root), server.token)
    ada.press("Shape", "tab")
    for button, basis in (("Coarse", "graph"), ("Fine", "voxels")):
        ada.press(button)
        ada.reads(f"{server.get(f'root/{root}/measures', basis=basis)['cable_length_nm'] / 1000:.3g} µm")
        skeleton = server.get(f"root/{root}/skeleton", basis=basis)
        ada.until("viewer.state.toJSON().layers.at(-1).annotations?.length")
        drawn = {tuple(mark[end]) for mark in ada.marks() for end in ("pointA", "pointB") if end in mark}
        assert {tuple(skeleton["vertices"][tip]) for tip in skeleton["tips"]} <= drawn
        assert drawn <= set(map(tuple, skeleton["vertices"]))
    with ada.page.expect_download() as download:
        ada.press("Download as SWC", "link")
    assert len(np.loadtxt(download.value.path())) == len(skeleton["vertices"])
    likest = server.get(f"root/{root}/similar")["similar"][0]["root_id"]
    ada.press(str(likest))
    ada.sees(root, likest)

    source = server.get("/info/api/v2/datastack/full/demo")["skeleton_source"]
    layer = {"type": "segmentation", "name": "skeletons", "source": source, "segments": [str(root)]}
    ada = arrive(server, "/viewer?table=demo#!" + quote(json.dumps({"layers": [layer]})), server.token)
    chunks = (
        "[...viewer.layerManager.managedLayers[0].layer.renderLayers[0]?.base?.source?.chunks.values() ?? []]"
    )
    ada.until(f"{chunks}[0]?.numVertices === given", len(server.get(f"root/{root}/skeleton")["vertices"]))


def test_the_pages_of_people_tokens_activity_releases_and_sandboxes(server, demo, synapses, arrive):
    ada = arrive(server, "/app/", server.token)
    ada.press("People", "link")
    ada.page.get_by_label("Name").fill(MARKUP)
    ada.press("Invite")
    guest = arrive(server, ada.page.locator("code").inner_text())
    guest.press("Log in")
    guest.press("Tokens", "link")
    guest.press("Make a token")
    edit = server.acting_as(guest.page.locator("code").inner_text()).post(
        "merge", demo.merge(demo.false_splits[0])
    )

    ada.press("Tables", "link")
    ada.press("Activity", "link")
    expect(ada.page.get_by_text(MARKUP)).to_have_count(2)
    ada.press("Releases", "link")
    ada.reads("There are no releases yet")
    ada.press("Make a release")
    with ada.page.expect_download() as download:
        ada.press("synapses.parquet", "link")
    assert download.value.path().read_bytes() == server.send("GET", "releases/1/synapses.parquet").content

    def delete(name):
        ada.press("Delete")
        ada.page.get_by_label("To go ahead").fill("something else")
        ada.key("Enter")
        ada.reads(f"delete it, type {name}")
        ada.page.get_by_label("To go ahead").fill(name)
        ada.press("Delete for good")

    delete(server.get("releases")["releases"][0]["name"])
    ada.reads("There are no releases yet")
    ada.press("Sandboxes", "link")
    ada.reads("You have none yet")
    ada.page.get_by_label("Name").fill("demo")
    ada.key("Enter")
    ada.reads("exists already")
    ada.was_refused(400)
    ada.page.get_by_label("Name").fill("practice")
    ada.key("Enter")
    ada.page.get_by_label("practice").get_by_role("link", name="Open").click()
    ada.reads("Sandbox")
    ada.visit("/app#/demo/sandboxes")
    delete("practice")
    ada.reads("You have none yet")
    ada.visit("/app#/demo")
    ada.press("Merge", "link")
    ada.sees(*edit["new_root_ids"])
    guest.visit("/viewer?table=absent")
    guest.reads("There is no table absent")


def test_the_demo_guides_through_a_merge_and_a_split(site, arrive):
    with Server(site, ["demo"], "demo") as server:
        volume = precomputed(f"{server.url}/data/demo")
        ada = arrive(server, server.greeting["app"])

        def click(supervoxel):
            """Clicks as near to the guide's white dot as possible. The dot must not catch the click."""
            voxels = np.argwhere(volume == supervoxel)[:, ::-1]
            ada.click(supervoxel, voxels[np.abs(voxels - ada.position()).sum(1).argmin()].tolist())

        def scores():
            return site.run("evaluate", "demo", "--truth", site.folder / "demo-dataset/truth.npy")

        before = scores()
        ada.press("Show me a broken neuron")
        ada.reads("seems to have broken a neuron")
        a, b = server.get("suggestions", kind="merge")["suggestions"][0]["supervoxel_ids"]
        ada.key("m")
        click(a)
        click(b)
        ada.reads("These two will become one")
        ada.key("Enter")
        ada.press("Show me a false merge")
        assert server.root(a) == server.root(b)
        ada.reads("seems to have joined two cells")
        a, b = server.get("suggestions", kind="split")["suggestions"][0]["supervoxel_ids"]
        across = "xyz".index((set("xyz") - set(ada.page.evaluate("viewer.layout.toJSON()"))).pop())
        reach = [0 if axis == across else 8 for axis in range(3)]
        section = volume.T[
            tuple(slice(at - by, at + by + 1) for at, by in zip(ada.position(), reach, strict=True))
        ]
        assert all(np.isin(section, np.array(list(side), "u8")).any() for side in ada.painted())
        ada.key("c")
        click(a)
        ada.key("g")
        click(b)
        ada.reads("The preview has")
        ada.key("Enter")
        ada.reads("You are a proofreader")
        assert server.root(a) != server.root(b)
        after = scores()
        assert after["voi_split"] < before["voi_split"] and after["voi_merge"] < before["voi_merge"]
        ada.context.close()


def test_assets_come_zipped_or_plain(server):
    script = re.search(r'src="\.(/assets/[^"]*)', requests.get(server.url + "/viewer").text)[1]
    plain = requests.get(server.url + script, headers={"Accept-Encoding": "identity"})
    zipped = requests.get(server.url + script, stream=True)
    assert "Content-Encoding" not in plain.headers and gzip.decompress(zipped.raw.read()) == plain.content


def test_without_node_the_build_goes_on_and_says_why(tmp_path):
    # Rustup finds its toolchains in the real home folder.
    environment = {**os.environ, "HOME": pwd.getpwuid(os.getuid()).pw_dir}
    subprocess.check_call(
        ["rustc", "--edition=2024", PROJECT / "web/build.rs", "-o", tmp_path / "build"], env=environment
    )
    said = subprocess.check_output(
        [tmp_path / "build"], env={"PATH": "", "OUT_DIR": tmp_path}, cwd=PROJECT / "web", text=True
    )
    cause = "it needs Node.js 20.19 or later, with npm, and node is not installed"
    assert f"cargo::warning=building without the proofreading app, because {cause}" in said
    assert cause in (tmp_path / "files.rs").read_text()
