"""The project has no import cycle, and the checker finds each kind of fault in small generated projects."""

import subprocess
import sys

import imports
import pytest
from harness import PROJECT

A_USES_B = {"lib.rs": "mod a; mod b;", "a.rs": "use crate::b::B; pub struct A;"}
FOLDER = {"lib.rs": "mod f;", "f/mod.rs": "mod a; mod b;"}


def write_project(folder, files):
    (folder / "Cargo.toml").write_text('[package]\nname = "p"')
    for name, text in files.items():
        path = folder / ("src" if name.endswith(".rs") else "web/src") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder


def with_b(text, **others):
    """A crate in which `a` uses `b`, so that any use of `a` by `b` closes a cycle."""
    return {
        **A_USES_B,
        "b.rs": f"pub struct B; {text}",
        **{f"{name}.rs": text for name, text in others.items()},
    }


SIBLINGS = "a cycle in p among a, b:"
FAULTY = {
    "use": (with_b("use crate::a::A;"), SIBLINGS),
    "super": (with_b("use super::a::A;"), SIBLINGS),
    "tree": (with_b("use crate::{a::{self as other}, b::B as C};"), SIBLINGS),
    "inline path": (with_b("fn f() { crate::a::A::new(); }"), SIBLINGS),
    "use in a function": (with_b("fn f() { use crate::a::A; }"), SIBLINGS),
    "tuple field": (with_b("struct C(pub (crate::a::A, u8));"), SIBLINGS),
    "after a quote": (with_b("""const C: char = '"'; fn f<'a>(_: &'a crate::a::A) { "" }"""), SIBLINGS),
    "serde": (with_b('struct C { #[serde(default = "crate::a::f")] c: u8 }'), SIBLINGS),
    "macro body": (with_b("macro_rules! m { () => { $crate::a::A } }"), SIBLINGS),
    "after test code": (with_b("#[cfg(test)] impl<T, U> B {} use crate::a::A;"), SIBLINGS),
    "after a test field": (with_b("struct C { #[cfg(test)] c: u8, a: crate::a::A }"), SIBLINGS),
    "re-export": (with_b("use crate::C;", lib="mod a; mod b; pub use self::a::A as C;"), SIBLINGS),
    "glob re-export": (with_b("use crate::A;", lib="mod a; mod b; pub use a::*;"), SIBLINGS),
    "glob import": (with_b("use super::*; fn f(_: A) {}", lib="mod a; mod b; pub use a::A;"), SIBLINGS),
    "item from a macro": (with_b("use crate::a::A;", a="use crate::b::B; id!(A);"), SIBLINGS),
    "inline modules": ({"lib.rs": "mod a { use crate::b::B; } mod b { use super::a::A; }"}, SIBLINGS),
    "three": (
        with_b("use crate::c::C;", c="use crate::a::A;", lib="mod a; mod b; mod c;"),
        "a cycle in p among a, b, c:",
    ),
    "folder as one module": (
        {**A_USES_B, "b/mod.rs": "mod x; mod y; pub use x::B;", "b/x.rs": "", "b/y.rs": "use crate::a::A;"},
        SIBLINGS,
    ),
    "within a folder": (
        {**FOLDER, "f/a.rs": "use super::b::B;", "f/b.rs": "use crate::f::a::A;"},
        "a cycle in p::f among f::a, f::b:",
    ),
    "parent and child": (
        {"lib.rs": "mod f;", "f.rs": "mod a; struct F; fn f() { a::run() }", "f/a.rs": "use super::F;"},
        "a cycle in p::f among f, f::a:",
    ),
    "root and child": (
        {"main.rs": "mod a; use a::A; struct Options;", "a.rs": "use crate::Options;"},
        "a cycle in p among (the root), a:",
    ),
    "methods that call each other": (
        {
            **FOLDER,
            "f/a.rs": "pub struct A; impl A { fn one(&self) { self.two() } }",
            "f/b.rs": "impl super::a::A { fn two(&self) {} }",
        },
        "a cycle in p::f among f::a, f::b:",
    ),
    "distant impl": (
        with_b("", a="use crate::b::B; impl<T: Fn() -> u8> B<T> where T: for<'a> Send {}"),
        "an impl is far from its type in src/b.rs:",
    ),
    "compat": (
        with_b("use crate::Old;", compat="pub type Old = u8;", lib="mod b; mod compat; pub use compat::*;"),
        "only the crate's root may use `compat`:",
    ),
    "typescript": (
        {"a.ts": 'import type { B } from "./b";', "b.tsx": 'export {\n  a,\n} from "./a";'},
        "a cycle in web/src among a.ts, b.tsx:",
    ),
    "typescript folder": (
        {"a.ts": 'await import("./f/x");', "f/x.ts": "", "f/y.ts": 'import "../a";'},
        "a cycle in web/src among a.ts, f:",
    ),
}
SOUND = {
    "one way": with_b(""),
    "comments and strings": with_b(
        '/// [`crate::a::A`]\n/* crate::a::A */ const C: &str = r#"" crate::a::A"#;'
    ),
    "test code": with_b("#[cfg(test)] mod tests { use crate::a::A; } #[cfg(test)] use crate::a::{A};"),
    "test file": {**with_b("mod tests;"), "b/tests.rs": "#![cfg(test)]\nuse crate::a::A;"},
    "visibility": with_b("pub(crate) fn f() {} pub(in crate::a) fn g() {}"),
    "another crate": with_b(
        "use other::a::A; use crate::Time;", lib="mod a; mod b; pub use other::Time; use a::A;"
    ),
    "re-exported sibling": with_b("", a="use crate::B;", lib="mod a; mod b; pub use {a::A, b::B};"),
    "trait impl": with_b("", a="use crate::b::B; impl<T> From<T> for B {}"),
    "impl in the folder": {**FOLDER, "f/a.rs": "pub struct A;", "f/b.rs": "use super::a::A; impl A {}"},
    "compat": with_b("", compat="impl crate::a::A {}", lib="mod a; mod b; mod compat; pub use compat::*;"),
    "old path": with_b("pub use crate::compat::Old;", compat="pub type Old = u8;", lib="mod b; mod compat;"),
    "typescript": {"a.ts": 'import { b } from "./b";', "b.ts": '// import "./a";\nimport "a";'},
}


@pytest.mark.parametrize("case", FAULTY)
def test_a_fault_is_found(tmp_path, case):
    files, heading = FAULTY[case]
    faults = imports.find_faults(write_project(tmp_path, files))
    assert [fault.splitlines()[0] for fault in faults] == [heading]


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_project_passes(tmp_path, case):
    assert imports.find_faults(write_project(tmp_path, SOUND[case])) == []


def test_the_command_fails_and_names_the_lines(tmp_path):
    project = write_project(tmp_path, with_b("\n\nuse crate::a::A;"))
    result = subprocess.run(
        [sys.executable, imports.__file__, project], check=False, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert "src/a.rs:1: crate::b::B" in result.stdout and "src/b.rs:3: crate::a::A" in result.stdout


def test_this_project_has_no_cycle():
    faults = imports.find_faults(PROJECT)
    assert not faults, "\n\n".join(faults)
