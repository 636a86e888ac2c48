"""The source keeps the rules of docs/architecture.md, and the checks find what they should in made-up crates."""

import re
from collections import defaultdict, deque
from pathlib import Path

import pytest

from rust_source import Crate

ROOT = Path(__file__).resolve().parents[2]
# One worker runs this file, so that the source is read once.
pytestmark = pytest.mark.xdist_group("architecture")


def shortest_cycle(start, successors):
    routes = deque([[start]])
    seen = set()
    while routes:
        route = routes.popleft()
        for file in successors[route[-1]]:
            if file == start:
                return route
            if file not in seen:
                seen.add(file)
                routes.append([*route, file])
    return None


def cycles(crate):
    """A shortest cycle through each file that is on one, with the items that close it."""
    uses = crate.uses()
    successors = defaultdict(list)
    for user, used in sorted(uses):
        successors[user].append(used)
    found = set()
    for start in {user for user, _ in uses}:
        if cycle := shortest_cycle(start, successors):
            first = cycle.index(min(cycle))
            cycle = cycle[first:] + cycle[:first]
            pairs = zip(cycle, cycle[1:] + cycle[:1], strict=True)
            steps = [f" -> {used} ({', '.join(sorted(uses[user, used]))})" for user, used in pairs]
            found.add(cycle[0] + "".join(steps))
    return sorted(found)


def module_order(page):
    """The names in the first column of the page's table of modules, in reading order."""
    table = re.search(r"^\| (?:module|folder)\b.*\n((?:\|.*\n)+)", page, re.M)[1]
    cells = [row.split("|")[1] for row in table.splitlines()]
    return [top_module(name) for cell in cells for name in re.findall(r"`([^`]+)`", cell)]


def top_module(file):
    return file.split("/")[0].removesuffix(".rs")


def imports_out_of_order(crate, order):
    """Top-level files that the table does not list come before all that it does."""
    folders = {top_module(name) for name in map(crate.name, crate.modules) if "/" in name}
    faults = [f"{folder} is not in the table" for folder in folders - set(order)]
    places = {name: place for place, name in enumerate(order)}
    for user, used in crate.uses(with_reexports=True):
        if user != "lib.rs" and places.get(top_module(used), -1) > places.get(top_module(user), -1):
            faults.append(f"{user} imports {used}")
    return sorted(faults)


def scattered_types(crate):
    spread = {name: files for name, files in crate.method_files().items() if len(files) > 1}
    return sorted(f"{name} of {home}: {', '.join(sorted(files))}" for (home, name), files in spread.items())


def duplicate_type_names(crate):
    return sorted(f"{name}: {', '.join(sorted(files))}" for name, files in crate.type_files().items() if len(files) > 1)


def dead_code_allowances(crate):
    return sorted(f"{file}: {place}" for file, place in crate.dead_code_scopes)


@pytest.fixture(scope="module")
def product():
    return Crate(ROOT / "src")


def test_the_whole_source_is_read(product):
    assert product.unread_files() == []
    assert any(user == "api.rs" and "Task" in items for (user, _), items in product.uses().items())
    assert product.method_files()["api.rs", "Planner"] == {"api.rs"}
    # It is declared inside `parameters! { ... }`.
    assert len(product.type_files()["ExecutorConfig"]) == 1
    assert any(used == "parameter.rs" and "parameters" in items for (_, used), items in product.uses().items())


def test_no_files_import_each_other(product):
    faults = cycles(product)
    assert not faults, "\n".join(faults)


def test_folders_import_only_those_above_them(product):
    faults = imports_out_of_order(product, module_order((ROOT / "docs/architecture.md").read_text()))
    assert not faults, "\n".join(faults)


def test_each_types_methods_are_in_one_file(product):
    faults = scattered_types(product)
    assert not faults, "\n".join(faults)


def test_no_two_types_share_a_name(product):
    faults = duplicate_type_names(product)
    assert not faults, "\n".join(faults)


def test_no_module_allows_dead_code(product):
    faults = dead_code_allowances(product)
    assert not faults, "\n".join(faults)


@pytest.fixture
def made_up(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return Crate(tmp_path)

    return write


def pair(code):
    """A crate in which `a` uses `b`, and `b` holds `code`."""
    return {
        "lib.rs": "mod m;",
        "m/mod.rs": "pub mod a; mod b; pub use a::{A, A as Renamed, a}; pub mod all { pub use super::a::*; }",
        "m/a.rs": "use super::b::B; pub struct A(B); pub fn a() {}",
        "m/b.rs": f"pub struct B; {code}",
    }


@pytest.mark.parametrize(
    "code",
    [
        "use super::a::A;",
        "use crate::m::A;",
        "use super::Renamed;",
        "use super::all::A;",
        "use super::a; fn f() { a() }",
        "use {std::fmt, crate::{m::{a::{A as _}}}};",
        "use super::a::{self as other}; fn f(_: other::A) {}",
        "use super::*; fn f(_: A) {}",
        "fn f() { use super::A; }",
        "fn f() { crate::m::A::new(); }",
        "fn f() { let _ = S { field: 0..super::A::MAX }; }",
        "fn f<'a>(_: &'a str) -> impl Sized + use<'a> { ('\"', '{', super::A, '\"') }",
        '#[cfg(any(feature = "ros", test))] use super::A;',
        "#[cfg(not(test))] use super::A;",
        "#[cfg(test)] use std::{fmt, io}; use super::A;",
        "struct S { #[cfg(test)] count: u8, a: super::A }",
        "mod inner { use super::super::A; }",
        "pub(in crate::m) fn f(_: super::A) {}",
        "struct S(pub(in crate::m) super::A);",
        "struct S(pub (super::A, u8));",
        "macro_rules! make { () => { $crate::m::A::new() }; }",
        'parameters! { pub struct S, prefix "" { field: u8 = super::A::MAX, 0..=9; } }',
    ],
)
def test_a_cycle_is_found_however_it_is_written(made_up, code):
    (cycle,) = cycles(made_up(pair(code)))
    assert re.fullmatch(r"m/a.rs -> m/b.rs \(B\) -> m/a.rs \([Aa]\)", cycle)


@pytest.mark.parametrize(
    "code",
    [
        "/// See [`super::A`].\n/* /* nested */ use super::A; */",
        'const T: [&str; 2] = ["\\" super::A", r#"" super::A "#];',
        "#[cfg(test)] mod tests { use super::super::A; }",
        "#[cfg(any(test, fuzzing))] #[inline] pub fn f<X, Y>(_: super::A) {}",
        '#[cfg(all(test, feature = "ros"))] use super::A;',
        "use other_crate::a::A;",
        "use super::*; struct A; fn f(_: A) {}",
        "pub(in crate::m::a) fn f() {}",
        "pub(in crate::m) use super::a::A;",
        "use super::*; macro_rules! make { ($a:ident) => { mod $a {} fn f() { $a() } }; }",
        'use super::*; parameters! { pub struct A, prefix "" { field: u8 = 1; } } fn f(_: A) {}',
    ],
)
def test_comments_strings_tests_visibility_and_shadowed_names_make_no_cycle(made_up, code):
    assert cycles(made_up(pair(code))) == []


@pytest.mark.parametrize(
    "call", ["use crate::macros::make; make!();", "crate::macros::make!();", "use crate::make; make! {}", "make!();"]
)
def test_calling_a_macro_uses_the_file_that_defines_it(made_up, call):
    files = {
        "lib.rs": "#[macro_use] mod macros; mod user; pub(crate) use macros::make;",
        "macros.rs": "macro_rules! make { () => { $crate::user::User }; } pub(crate) use make;",
        "user.rs": f"pub struct User; {call}",
    }
    assert cycles(made_up(files)) == ["macros.rs -> user.rs (User) -> macros.rs (make)"]


def test_a_struct_inside_a_macro_call_is_defined_by_the_calling_file(made_up):
    files = pair("use super::A; impl A {}")
    files["m/a.rs"] = 'parameters! { #[derive(Clone)] pub struct A, prefix "" { b: super::b::B = 1; } } impl A {}'
    crate = made_up(files)
    assert cycles(crate) == ["m/a.rs -> m/b.rs (B) -> m/a.rs (A)"]
    assert scattered_types(crate) == ["A of m/a.rs: m/a.rs, m/b.rs"]


def test_a_long_cycle_is_found(made_up):
    files = {f"{name}.rs": f"pub struct T(crate::{used}::T);" for name, used in ["ab", "bc", "cd", "da", "ea"]}
    crate = made_up({"lib.rs": "mod a; mod b; mod c; mod d; mod e;", **files})
    assert cycles(crate) == ["a.rs -> b.rs (T) -> c.rs (T) -> d.rs (T) -> a.rs (T)"]


@pytest.mark.parametrize(
    ("code", "count"), [("pub use a::A;", 0), ("pub use a::A; fn f(_: A) {}", 1), ("fn f(_: a::A) {}", 1)]
)
def test_a_parent_is_on_a_cycle_only_if_it_uses_its_child(made_up, code, count):
    files = {"lib.rs": "mod m;", "m.rs": f"mod a; pub struct M; {code}", "m/a.rs": "pub struct A(super::M);"}
    assert len(cycles(made_up(files))) == count


def test_test_files_are_left_out_and_stray_files_are_noticed(made_up, tmp_path):
    files = {"lib.rs": "#[cfg(test)] mod tests;", "tests/mod.rs": "mod a;", "tests/a.rs": "", "stray.rs": ""}
    crate = made_up(files)
    assert crate.modules == [crate.root]
    assert crate.unread_files() == [tmp_path / "stray.rs"]


def test_the_order_is_read_from_the_table_of_modules():
    page = "| module | job |\n| --- | --- |\n| `a` | `x` |\n| `b`, `c.rs` | y |\n\n| other | table |\n| `d` | z |\n"
    assert module_order(page) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("order", "time", "faults"),
    [
        (["low", "high"], "", []),
        (["high", "low"], "", ["high/mod.rs imports low/mod.rs"]),
        (["low", "high"], "pub use crate::High;", ["time.rs imports high/mod.rs"]),
        (["high"], "", ["low is not in the table"]),
    ],
)
def test_an_import_from_below_is_found(made_up, order, time, faults):
    files = {
        "lib.rs": "mod high; mod low; mod time; pub use high::High;",
        "time.rs": f"pub struct Instant; {time}",
        "low/mod.rs": "pub struct Low(crate::time::Instant);",
        "high/mod.rs": "pub struct High(crate::low::Low);",
    }
    assert imports_out_of_order(made_up(files), order) == faults


@pytest.mark.parametrize(
    ("code", "is_scattered"),
    [
        ("use super::A; impl A {}", True),
        ("#[allow(unused)] impl<'a, F: Fn() -> Vec<u8>> super::Renamed<'a, F> where F: for<'b> T<'b> {}", True),
        ("impl<T> From<T> for super::A {}", False),
        ("struct A; impl A {}", False),
        ("#[cfg(test)] impl super::A {}", False),
    ],
)
def test_methods_in_a_second_file_are_found(made_up, code, is_scattered):
    files = pair(code)
    files["m/a.rs"] += "impl A {} impl A {}"
    assert scattered_types(made_up(files)) == (["A of m/a.rs: m/a.rs, m/b.rs"] if is_scattered else [])


@pytest.mark.parametrize(
    ("code", "is_duplicate"),
    [
        ("struct A;", True),
        ("pub(in crate::m) enum A {}", True),
        ("pub unsafe trait A: Sized {}", True),
        ("type A<T> = Vec<T>;", True),
        ("mod inner { struct A; }", True),
        ('parameters! { pub struct A, prefix "" { field: u8 = 1; } }', True),
        ("pub use super::a::A;", False),
        ("const A: u8 = 0; fn a() {}", False),
        ("fn f() { struct A; }", False),
        ("trait T { type A; } impl T for B { type A = u8; }", False),
        ("#[cfg(test)] struct A;", False),
        ("macro_rules! make { ($A:ident) => { struct $A; }; }", False),
        ("#[cfg(unix)] type C = u8; #[cfg(not(unix))] type C = u16;", False),
    ],
)
def test_a_second_type_of_the_same_name_is_found(made_up, code, is_duplicate):
    assert duplicate_type_names(made_up(pair(code))) == (["A: m/a.rs, m/b.rs"] if is_duplicate else [])


@pytest.mark.parametrize(
    ("code", "place"),
    [
        ("#[allow(dead_code)] mod a;", "mod a"),
        ("#[allow(clippy::all, dead_code)] #[doc(hidden)] pub(crate) mod a {}", "mod a"),
        ('#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "x"))] pub mod a;', "mod a"),
        ("#[cfg_attr(unix, doc(hidden), cfg_attr(windows, expect(dead_code)))] mod a;", "mod a"),
        ("#[allow(unused)] mod a;", "mod a"),
        ("#![allow(dead_code)] mod a;", "an inner attribute"),
        ('mod a { #![cfg_attr(not(feature = "ros"), allow(dead_code))] }', "an inner attribute"),
        ("#[allow(dead_code)] struct S(u8); mod a;", None),
        ("#[allow(dead_code)] fn f() {} mod a;", None),
        ('#![forbid(dead_code)] #[allow(unused_imports, reason = "dead_code")] mod a;', None),
        ("#[allow(dead_code)] #[cfg(test)] mod a;", None),
    ],
)
def test_dead_code_that_is_allowed_for_a_whole_module_is_found(made_up, code, place):
    assert dead_code_allowances(made_up({"lib.rs": code, "a.rs": ""})) == ([f"lib.rs: {place}"] if place else [])
