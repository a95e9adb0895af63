"""Keeps the manual in step with itself and with the repository: its links, its list of pages, its paths."""

import fnmatch
import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from harness import PROJECT
from markdown_it import MarkdownIt

README = PROJECT / "README.md"
PAGES = [*sorted((PROJECT / "docs").rglob("*.md")), PROJECT / "graph-ingest/model/README.md"]
# These pages lead a developer through the code by file name.
CODE_GUIDES = ["architecture.md", "life-of-a-split.md", "contributing.md"]
SOURCE_SUFFIXES = (".rs", ".py", ".ts", ".tsx", ".toml", ".md")
# Tools make these folders, so a fresh checkout does not have them.
GENERATED = {".git", ".venv", "target", "node_modules"}


def blocks(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def spans(page):
    """The links, images, code spans and runs of text in a page, without its code blocks."""
    return [span for block in blocks(page) for span in block.children or []]


def anchors(page):
    """The anchors that GitHub gives to the headings of a page."""
    tokens = blocks(page)
    titles = [tokens[index + 1] for index, token in enumerate(tokens) if token.type == "heading_open"]
    texts = ["".join(span.content for span in title.children) for title in titles]
    counts = Counter(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in texts)
    # A repeated heading gets a number from its second use on.
    return {f"{name}-{use}" if use else name for name, count in counts.items() for use in range(count)}


def relative_links(page):
    """Each link or image within the repository: its address, the file that it names, and its anchor."""
    for span in spans(page):
        address = span.attrs.get("href") or span.attrs.get("src")
        if address and not (parts := urlsplit(address)).scheme:
            file = (page.parent / unquote(parts.path)).resolve() if parts.path else page
            yield address, file, unquote(parts.fragment)


def broken_links(page):
    return [
        address
        for address, file, anchor in relative_links(page)
        if not file.exists() or (anchor and file.suffix == ".md" and anchor not in anchors(file))
    ]


def files_and_folders(root):
    found = []
    for folder, subfolders, files in os.walk(root):
        subfolders[:] = set(subfolders) - GENERATED
        found += [(Path(folder) / name).relative_to(root).as_posix() for name in subfolders + files]
    return found


def expand_braces(pattern):
    """Turns `src/{a,b}.rs` into `src/a.rs` and `src/b.rs`, as a shell does."""
    if not (match := re.fullmatch(r"(.*?)\{(.*?)\}(.*)", pattern)):
        return [pattern]
    before, choices, after = match.groups()
    return [path for choice in choices.split(",") for path in expand_braces(before + choice + after)]


def missing_paths(page, root):
    """The paths in backticks that name nothing under `root`.

    Text is taken for a path if it starts with a top-level folder or has the suffix of a source file.
    A page may shorten a path to its last parts, as in `commit/mod.rs`.
    """
    existing = files_and_folders(root)
    missing = []
    for span in spans(page):
        if span.type != "code_inline" or not re.fullmatch(r"[\w.*{][\w.*{},/-]*", span.content):
            continue
        for path in expand_braces(span.content):
            first, slash, _ = path.partition("/")
            is_path = (slash and first in existing) or path.endswith(SOURCE_SUFFIXES)
            patterns = (path.rstrip("/"), "*/" + path.rstrip("/"))
            if is_path and first not in GENERATED and not any(fnmatch.filter(existing, p) for p in patterns):
                missing.append(path)
    return missing


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(PROJECT)))
def test_every_relative_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_the_readme_lists_every_page():
    listed = {file for _, file, _ in relative_links(README)}
    assert [page.name for page in PAGES if page not in listed] == []


@pytest.mark.parametrize("name", CODE_GUIDES)
def test_every_path_in_a_guide_to_the_code_exists(name):
    assert missing_paths(PROJECT / "docs" / name, PROJECT) == []


def test_a_wrong_link_or_anchor_is_reported(tmp_path):
    (tmp_path / "other.md").write_text("# The `mesh` command, in short\n## Notes\n## Notes\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Here\n"
        "[a](other.md#the-mesh-command-in-short) [b](other.md#notes-1) [c](#here) [d](https://example.org)\n"
        "[e](gone.md) [f](other.md#here) [g](#notes) ![h](gone.png)\n"
    )
    assert broken_links(page) == ["gone.md", "other.md#here", "#notes", "gone.png"]


def test_a_wrong_path_is_reported(tmp_path):
    (tmp_path / "src/commit").mkdir(parents=True)
    (tmp_path / "src/commit/mod.rs").touch()
    page = tmp_path / "page.md"
    page.write_text(
        "`src/commit/` `commit/mod.rs` `src/*/mod.rs` `root/ID/leaves` `target/debug/build.rs`\n"
        "`src/edit` `src/commit/{mod,draft}.rs` `scr/commit/mod.rs`\n"
    )
    assert missing_paths(page, tmp_path) == ["src/edit", "src/commit/draft.rs", "scr/commit/mod.rs"]
