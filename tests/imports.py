"""Finds import cycles among the modules of each Rust crate, and among the TypeScript modules of the app.

    python3 tests/imports.py ROOT

It prints each fault with the lines that cause it, and exits with status 1 if there is any. The rules are:

- Sibling modules may not use each other in a circle. A folder counts as one module among its siblings.
- A child may not use an item that its parent defines, if the parent uses or re-exports that child.
  Re-exports are followed, so only the module that defines an item counts as used.
- An inherent `impl Foo` belongs in the module or folder that defines `Foo`, because a method call needs no
  import and would hide a cycle. Within the folder, a call of such a method on `self` counts as an import.
- Test code and `compat` modules may use anything, but only the crate's root may use `compat`.
  Another module may only re-export from it with `pub use`, to keep an old path of its own.

Rust is read as tokens and is not compiled, so macros are not expanded.
"""

import os
import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

Names = tuple[str, ...]

RUST_TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/
    | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | [bc]?"(?:\\.|[^"\\])*"
    | b?'(?:\\.[^']*|[^'\\])' | '\w+
    | (?:r\#)?\w+ | :: | -> | \.\.=? | \S""",
    re.VERBOSE | re.DOTALL,
)
TYPESCRIPT_IMPORT = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \b(?:from|import)\s*\(?\s*["'](?P<target>\.[^"']*)["']
    | "(?:\\.|[^"\\\n])*" """,
    re.VERBOSE | re.DOTALL,
)
CLOSERS = {"(": ")", "[": "]", "{": "}"}
DEFINING_KEYWORDS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}
ITEM_KEYWORDS = DEFINING_KEYWORDS | {"impl", "macro_rules", "mod", "use"}
SKIPPED_FOLDERS = {"node_modules", "target"}
LINES_SHOWN_PER_IMPORT = 4


class Token(NamedTuple):
    text: str
    line: int


class Import(NamedTuple):
    """One module's use of another. `place` is the file and line, with the path that is written there."""

    user: Names
    used: Names
    place: str


@dataclass(eq=False)
class Module:
    """What one Rust module defines and mentions, apart from its test code."""

    names: Names
    file: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    # The paths that `use` binds to each name. Glob imports are under "*".
    bound: dict[str, list[Names]] = field(default_factory=lambda: defaultdict(list))
    paths: list[tuple[Names, int]] = field(default_factory=list)
    reexport_lines: set[int] = field(default_factory=set)
    impls: list["Impl"] = field(default_factory=list)

    def root(self) -> "Module":
        return self.parent.root() if self.parent else self

    def walk(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.walk()

    def is_within(self, other: "Module") -> bool:
        return self.names[: len(other.names)] == other.names

    def is_compat(self) -> bool:
        return "compat" in self.names


class Impl(NamedTuple):
    """An `impl` block, with the methods that it defines and those that it calls on its own type."""

    type: Names
    line: int
    is_inherent: bool
    methods: set[str]
    calls: list[Token]


class Target(NamedTuple):
    """What a path leads to: an item of a module, or the module itself if `item` is None."""

    module: Module
    item: str | None


def tokenize(file: Path) -> list[Token]:
    source, tokens, line, position = file.read_text(), [], 1, 0
    for match in RUST_TOKEN.finditer(source):
        line += source.count("\n", position, match.start())
        position = match.start()
        if not match[0].startswith(("//", "/*")):
            tokens.append(Token(match[0].removeprefix("r#") if match[0][-1] != "#" else match[0], line))
    return tokens


def text_at(tokens: list[Token], index: int) -> str:
    return tokens[index].text if 0 <= index < len(tokens) else ""


def after(tokens: list[Token], index: int) -> int:
    """Returns the index after a token, or after the whole bracketed group that it opens."""
    closer = CLOSERS.get(tokens[index].text)
    index += 1
    if closer is None:
        return index
    while tokens[index].text != closer:
        index = after(tokens, index)
    return index + 1


def after_item(tokens: list[Token], index: int) -> int:
    """Returns the index after the item, field or statement that starts at `index`."""
    is_item = False
    while (text := text_at(tokens, index)) not in ("", *CLOSERS.values()):
        is_item |= text in ITEM_KEYWORDS
        index = after(tokens, index)
        if text in (";", "{") or (text == "," and not is_item):
            break
    return index


def without_test_code(tokens: list[Token]) -> list[Token]:
    kept, index = [], 0
    while index < len(tokens):
        if tokens[index].text == "#":
            attribute = "".join(token.text for token in tokens[index : index + 9])
            if attribute.startswith("#![cfg(test)]"):
                while text_at(tokens, index) not in ("", "}"):
                    index = after(tokens, index)
                continue
            if attribute.startswith(("#[cfg(test)]", "#[cfg(all(test,")):
                index = after_item(tokens, index)
                continue
        kept.append(tokens[index])
        index += 1
    return kept


def read_path(tokens: list[Token], index: int) -> tuple[Names, int]:
    """Returns the segments of `a::b::c`, and the index after them."""
    segments = [tokens[index].text]
    while text_at(tokens, index + 1) == "::" and text_at(tokens, index + 2).isidentifier():
        index += 2
        segments.append(tokens[index].text)
    return tuple(segments), index + 1


def read_use_tree(module: Module, tokens: list[Token], index: int, prefix: Names) -> int:
    """Records each leaf of a `use` tree, and returns the index after the tree."""
    text, line = tokens[index]
    if text == "::":
        return read_use_tree(module, tokens, index + 1, prefix or ("::",))
    if text == "{":
        index += 1
        while tokens[index].text != "}":
            index = read_use_tree(module, tokens, index, prefix)
            index += tokens[index].text == ","
        return index + 1
    if text_at(tokens, index + 1) == "::":
        return read_use_tree(module, tokens, index + 1, (*prefix, text))
    path = prefix if text in ("*", "self") else (*prefix, text)
    name = path[-1] if text == "self" else text
    if text_at(tokens, index + 1) == "as":
        index += 2
        name = tokens[index].text
    module.bound[name].append(path)
    module.paths.append((path, line))
    return index + 1


def read_impl(tokens: list[Token], index: int) -> Impl:
    """Reads the block whose `impl` keyword is at `index`."""
    line, depth, start, is_inherent, is_in_bounds = tokens[index].line, 0, None, True, False
    index += 1
    while (text := tokens[index].text) != "{":
        depth += (text == "<") - (text == ">")
        is_in_bounds |= text == "where"
        if depth == 0 and not is_in_bounds:
            if text == "for":
                start, is_inherent = None, False
            elif start is None and text.isidentifier() and text not in ("dyn", "mut"):
                start = index
        index = after(tokens, index)
    body = tokens[index : after(tokens, index)]
    methods = {body[at + 1].text for at, token in enumerate(body) if token.text == "fn"}
    calls = [
        body[at + 2]
        for at, token in enumerate(body)
        if (token.text, text_at(body, at + 1)) == ("Self", "::")
        or (token.text, text_at(body, at + 1)) == ("self", ".")
        and text_at(body, at + 3) in ("(", "::")
    ]
    return Impl(read_path(tokens, start)[0] if start else (), line, is_inherent, methods, calls)


def read_child(module: Module, tokens: list[Token], index: int, folder: Path) -> int:
    """Reads the module whose `mod` keyword is at `index`, and returns the index after its declaration."""
    name, end = tokens[index + 1].text, after(tokens, index + 2)
    if tokens[index + 2].text == "{":
        file, body = module.file, tokens[index + 3 : end - 1]
    else:
        file = folder / f"{name}.rs" if (folder / f"{name}.rs").exists() else folder / name / "mod.rs"
        body = without_test_code(tokenize(file))
    module.children[name] = Module((*module.names, name), file, module)
    read_module(module.children[name], body, folder / name)
    return end


def read_module(module: Module, tokens: list[Token], folder: Path) -> None:
    """Fills in a module from its tokens. The files of its children are in `folder`."""
    index, depth = 0, 0
    while index < len(tokens):
        text, line = tokens[index]
        previous, following = text_at(tokens, index - 1), text_at(tokens, index + 1)
        depth += (text in CLOSERS) - (text in CLOSERS.values())
        if text == "pub" and following == "(":
            is_restriction = text_at(tokens, index + 2) in ("crate", "in", "self", "super")
            is_type = text_at(tokens, index + 3) == "::"
            index = after(tokens, index + 1) if is_restriction and not is_type else index + 1
        elif text == "mod" and depth == 0:
            index = read_child(module, tokens, index, folder)
        elif text == "use" and following != "<":
            index = read_use_tree(module, tokens, index + 1 + (following == "$"), ())
            if previous == "pub":
                module.reexport_lines.update(range(line, tokens[index].line + 1))
        elif text == "impl" and previous in ("", "{", "}", ";", "]"):
            module.impls.append(read_impl(tokens, index))
            index += 1
        elif text.isidentifier() and previous not in (".", "::"):
            if depth == 0 and previous in DEFINING_KEYWORDS:
                module.defined.add(text)
            elif text == "macro_rules":
                module.defined.add(text_at(tokens, index + 2))
                if text_at(tokens, index - 2) == "macro_export" and module.parent:
                    name = text_at(tokens, index + 2)
                    module.root().bound[name].append(("crate", *module.names, name))
            path, index = read_path(tokens, index)
            # A lone name is an import only if a glob brought it in. Otherwise its `use` line counts.
            if len(path) > 1 or not (text in module.bound or text in ("crate", "self", "super")):
                module.paths.append((path, line))
        else:
            # Serde's attributes name functions in strings.
            if previous == "=" and re.fullmatch(r'"\w+(::\w+)+"', text):
                module.paths.append((tuple(text.strip('"').split("::")), line))
            index += 1


Lookups = frozenset[tuple[Module, str]]


def look_up(module: Module, name: str, pending: Lookups) -> list[Target] | None:
    """Returns what a name means in a module, which is nothing for an item of another crate.

    Returns None if the name is unknown. `pending` holds the lookups in progress, since imports may loop.
    """
    found = [Target(module.children[name], None)] if name in module.children else []
    if name in module.defined:
        found.append(Target(module, name))
    if (module, name) in pending:
        return found or None
    pending |= {(module, name)}
    for path in module.bound.get(name, []):
        found += resolve(module, path, pending)
    if found or name in module.bound:
        return found
    if (module, "*") not in pending:
        for path in module.bound.get("*", []):
            for source, item in resolve(module, path, pending | {(module, "*")}):
                if item is None and (inherited := look_up(source, name, pending)) is not None:
                    return inherited
    return None


def resolve(module: Module, path: Names, pending: Lookups = frozenset()) -> list[Target]:
    """Follows a path that is written in `module` to the definitions in this crate that it names."""
    targets = [Target(module, None)]
    for position, name in enumerate(path):
        modules = [target.module for target in targets if target.item is None]
        if not modules:
            # The rest of the path names a variant or an associated item.
            break
        here = modules[0]
        if name in ("crate", "self", "super"):
            targets = [Target({"crate": here.root(), "self": here, "super": here.parent or here}[name], None)]
        elif (found := look_up(here, name, pending)) is not None:
            targets = found
        else:
            # An unknown first segment is another crate or a local. A later one was defined by a macro.
            targets = [Target(here, name)] if position else []
    return targets


def rust_imports(root: Module, base: Path) -> tuple[list[Import], list[str]]:
    """Returns the imports among a crate's modules, and the faults other than cycles."""
    imports, faults = [], []
    modules = [module for module in root.walk() if not module.is_compat()]

    def place(module: Module, line: int, what: str) -> str:
        return f"{module.file.relative_to(base)}:{line}: {what}"

    for module in modules:
        for path, line in module.paths:
            for used, item in resolve(module, path):
                is_lone_module_name = len(path) == 1 and item is None
                where = place(module, line, "::".join(path))
                if is_lone_module_name or (item is None and module.is_within(used)):
                    continue
                if not used.is_compat():
                    imports.append(Import(module.names, used.names, where))
                elif module is not root and line not in module.reexport_lines:
                    faults.append(f"only the crate's root may use `compat`:\n    {where}")

    impls = [
        (module, impl, owner)
        for module in modules
        for impl in module.impls
        for owner in resolve(module, impl.type)
        if owner.item
    ]
    homes = {
        (owner, name): module for module, impl, owner in impls if impl.is_inherent for name in impl.methods
    }
    for module, impl, owner in impls:
        definer = owner.module
        is_folder = definer.file.name == "mod.rs" or definer.file.with_suffix("").is_dir()
        folder = definer if is_folder or definer.parent in (None, root) else definer.parent or definer
        is_at_home = module is definer or (folder is not root and module.is_within(folder))
        if impl.is_inherent and not is_at_home:
            where = place(module, impl.line, f"impl {owner.item}")
            faults.append(f"an impl is far from its type in {definer.file.relative_to(base)}:\n    {where}")
        for name, line in impl.calls:
            if name not in impl.methods and (home := homes.get((owner, name))):
                imports.append(Import(module.names, home.names, place(module, line, f"self.{name}()")))
    return imports, faults


def typescript_imports(folder: Path, base: Path) -> Iterator[Import]:
    def names(file: Path) -> Names:
        return file.relative_to(folder).parts

    files = sorted(file for file in folder.rglob("*") if file.suffix in (".ts", ".tsx"))
    for file in files:
        source = file.read_text()
        for match in TYPESCRIPT_IMPORT.finditer(source):
            if not match["target"]:
                continue
            stem = os.path.normpath(file.parent / match["target"].split("?")[0]).removesuffix(".js")
            endings = ("", ".ts", ".tsx", ".d.ts", "/index.ts", "/index.tsx")
            line = source.count("\n", 0, match.start()) + 1
            for used in (Path(stem + ending) for ending in endings):
                if used in files:
                    yield Import(
                        names(file), names(used), f"{file.relative_to(base)}:{line}: {match['target']}"
                    )


def cycles(imports: list[Import], top: str, separator: str) -> Iterator[str]:
    """Describes each group of modules that use each other in a circle."""
    # An import joins the two children of the deepest module that holds both of its ends.
    places: dict[tuple[Names, Names], list[str]] = defaultdict(list)
    for user, used, place in imports:
        depth = len(os.path.commonprefix([user, used]))
        if user != used:
            places[user[: depth + 1], used[: depth + 1]].append(place)

    # A parent is one node among its siblings, and another node among its children.
    levels: dict[Names, dict[Names, set[Names]]] = defaultdict(lambda: defaultdict(set))
    for user, used in places:
        levels[max(user, used, key=len)[:-1]][user].add(used)

    def label(names: Names) -> str:
        return separator.join(names) or "(the root)"

    for level, uses in sorted(levels.items()):
        reach = {node: reachable(uses, node) for node in uses}
        groups = {
            tuple(sorted(other for other in reach[node] if node in reach.get(other, ()))) for node in uses
        }
        for group in sorted(groups - {()}):
            lines = [f"a cycle in {separator.join((top, *level))} among {', '.join(map(label, group))}:"]
            for user in group:
                for used in sorted(uses[user].intersection(group)):
                    causes = list(dict.fromkeys(places[user, used]))
                    lines.append(f"  {label(user)} -> {label(used)}")
                    lines += [f"    {cause}" for cause in causes[:LINES_SHOWN_PER_IMPORT]]
                    if len(causes) > LINES_SHOWN_PER_IMPORT:
                        lines.append(f"    and {len(causes) - LINES_SHOWN_PER_IMPORT} more")
            yield "\n".join(lines)


def reachable(uses: dict[Names, set[Names]], start: Names) -> set[Names]:
    found: set[Names] = set()
    frontier = uses[start]
    while frontier:
        found |= frontier
        frontier = {used for node in frontier for used in uses.get(node, ())} - found
    return found


def crate_roots(base: Path) -> Iterator[tuple[str, Path]]:
    """Yields the package name and root file of every library and binary."""
    for folder, subfolders, files in os.walk(base):
        subfolders[:] = sorted(name for name in subfolders if name not in SKIPPED_FOLDERS and name[0] != ".")
        manifest = tomllib.loads(Path(folder, "Cargo.toml").read_text()) if "Cargo.toml" in files else {}
        # The fuzz target is a workspace of its own, and borrows its modules from a crate's tests.
        if "package" in manifest and not manifest["package"].get("metadata", {}).get("cargo-fuzz"):
            targets = [manifest.get("lib", {}), *manifest.get("bin", [])]
            paths = {"src/lib.rs", "src/main.rs", *(target["path"] for target in targets if "path" in target)}
            for path in sorted(paths):
                if Path(folder, path).exists():
                    yield manifest["package"]["name"], Path(folder, path)


def find_faults(base: Path) -> list[str]:
    """Describes every breach of the rules in the project at `base`."""
    base, faults = base.resolve(), []
    for package, file in crate_roots(base):
        root = Module((), file, None)
        read_module(root, without_test_code(tokenize(file)), file.parent)
        imports, others = rust_imports(root, base)
        faults += [*cycles(imports, package, "::"), *dict.fromkeys(others)]
    return [*faults, *cycles(list(typescript_imports(base / "web/src", base)), "web/src", "/")]


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "Cargo.toml").exists():
        sys.exit("usage: imports.py ROOT, where ROOT is the folder of the workspace's Cargo.toml")
    found_faults = find_faults(Path(sys.argv[1]))
    print("\n\n".join([*found_faults, f"{len(found_faults)} faults"]))
    sys.exit(bool(found_faults))
