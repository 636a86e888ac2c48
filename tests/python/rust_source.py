"""Reads a Rust crate far enough to say which file uses which, and where each type and its methods are defined.

It follows `mod` declarations from lib.rs, leaves out code that is built only for tests, and resolves paths through
imports, re-exports and globs. It expands no macro and infers no type, so a method call is not a use of a file.
Items that are written inside a macro call at module level, as in `parameters! { ... }`, belong to that module.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

TOKEN = re.compile(
    r"""
      (?P<blank> \s+ | //[^\n]* )
    | (?P<literal> [bc]?r(?P<fence>\#*)".*?"(?P=fence) | [bc]?"(?:\\.|[^"\\])*" | b?'(?:\\.[^']*|[^'\\])' )
    | '?\w+ | /\* | :: | -> | \.\. | .
    """,
    re.S | re.X,
)
COMMENT_MARK = re.compile(r"/\*|\*/")
TYPE_KEYWORDS = {"enum", "struct", "trait", "type", "union"}
ITEM_KEYWORDS = TYPE_KEYWORDS | {"const", "fn", "macro_rules", "static"}
# `unused` is the group of lints that contains `dead_code`.
DEAD_CODE_LINTS = (["dead_code"], ["unused"])
TEST_FLAGS = {"test", "fuzzing"}


class Group(NamedTuple):
    """The tokens between a pair of brackets."""

    bracket: str
    tokens: list


def is_group(token, bracket):
    return isinstance(token, Group) and token.bracket == bracket


def is_name(token):
    return isinstance(token, str) and token.isidentifier()


def end_of_comment(text, position):
    depth = 1
    while depth:
        mark = COMMENT_MARK.search(text, position)
        depth += 1 if mark[0] == "/*" else -1
        position = mark.end()
    return position


def tokenise(text):
    """Words and punctuation, nested by brackets, without comments or the contents of literals."""
    open_groups = [Group("", [])]
    position = 0
    while position < len(text):
        match = TOKEN.match(text, position)
        position = match.end()
        if match[0] == "/*":
            position = end_of_comment(text, position)
        elif match[0] in ("(", "[", "{"):
            group = Group(match[0], [])
            open_groups[-1].tokens.append(group)
            open_groups.append(group)
        elif match[0] in (")", "]", "}"):
            open_groups.pop()
        elif not match["blank"]:
            open_groups[-1].tokens.append('""' if match["literal"] else match[0])
    (whole,) = open_groups
    return whole.tokens


def split_at_commas(tokens):
    parts = [[]]
    for token in tokens:
        if token == ",":
            parts.append([])
        else:
            parts[-1].append(token)
    return [part for part in parts if part]


def needs_tests(condition):
    """Whether a `cfg` condition can hold only in a build for tests or fuzzing."""
    match condition:
        case ["all", Group(tokens=parts)]:
            return any(map(needs_tests, split_at_commas(parts)))
        case ["any", Group(tokens=parts)]:
            return all(map(needs_tests, split_at_commas(parts)))
        case [flag]:
            return flag in TEST_FLAGS
    return False


def is_test_attribute(tokens):
    match tokens:
        case ["#", Group("[", ["cfg", Group(tokens=condition)])]:
            return needs_tests(condition)
        case ["#", Group("[", ["test"])]:
            return True
    return False


def allows_dead_code(attribute):
    """Whether the tokens inside `#[...]` switch that lint off, in any configuration."""
    match attribute:
        case ["allow" | "expect", Group(tokens=lints)]:
            return any(lint in DEAD_CODE_LINTS for lint in split_at_commas(lints))
        case ["cfg_attr", Group(tokens=arguments)]:
            return any(map(allows_dead_code, split_at_commas(arguments)[1:]))
    return False


def outer_attributes(tokens, keyword):
    """The tokens inside each `#[...]` of the item whose keyword is at the index `keyword`."""
    for index in reversed(range(1, keyword)):
        token = tokens[index]
        if is_group(token, "[") and tokens[index - 1] == "#":
            yield token.tokens
        elif token not in ("#", "pub") and not is_group(token, "("):
            return


def end_of_item(tokens, start):
    """The index after the item, field or statement that begins at `start`."""
    commas_end_it = True
    for index in range(start, len(tokens)):
        token = tokens[index]
        if is_name(token) and token in ITEM_KEYWORDS | {"impl", "let"}:
            commas_end_it = False
        if token == ";" or is_group(token, "{") or (token == "," and commas_end_it):
            return index + 1
    return len(tokens)


def use_paths(tree, prefix=()):
    """Each path of a `use` tree, with the name that it is given. A glob is named `*`."""
    for branch in split_at_commas(tree):
        alias = None
        if "as" in branch:
            alias = branch[-1]
            branch = branch[:-2]
        path = prefix + tuple(filter(is_name, branch))
        if isinstance(branch[-1], Group):
            yield from use_paths(branch[-1].tokens, path)
        elif branch[-1] == "*":
            yield path, "*"
        else:
            yield path, alias or (path[-2] if path[-1] == "self" else path[-1])


def path_at(tokens, start):
    path = [tokens[start]]
    for index in range(start + 1, len(tokens) - 1, 2):
        if tokens[index] != "::" or not is_name(tokens[index + 1]):
            break
        path.append(tokens[index + 1])
    return tuple(path)


def inherent_type(header):
    """The type that the tokens between `impl` and its body give methods to, or None if they implement a trait."""
    depth = 0
    outside_generics = []
    for token in header:
        if token == "where":
            break
        if token in ("<", ">"):
            depth += 1 if token == "<" else -1
        elif depth == 0 and token != "dyn":
            outside_generics.append(token)
    return None if "for" in outside_generics else path_at(outside_generics, 0)


@dataclass(eq=False)
class Module:
    file: Path
    # Where the files of its own modules are.
    folder: Path
    parent: "Module | None"
    children: dict = field(default_factory=dict)
    defined: set = field(default_factory=set)
    types: set = field(default_factory=set)
    called_macros: set = field(default_factory=set)
    # By the name given, the paths imported under it.
    imports: dict = field(default_factory=lambda: defaultdict(list))
    used: set = field(default_factory=set)
    reexported: set = field(default_factory=set)
    implemented: set = field(default_factory=set)


class Item(NamedTuple):
    module: Module
    name: str


class Crate:
    """Files are named by their path under `source`."""

    def __init__(self, source):
        self.source = source
        self.modules = []
        # The modules left out as test code, as paths without `.rs`.
        self.test_modules = set()
        # By name, the module that defines each `macro_rules!` macro.
        self.macros = {}
        # Pairs of a file and a place in it, such as `mod a`, where dead code is allowed for a whole scope.
        self.dead_code_scopes = []
        self.root = self.read_module(source / "lib.rs", source, None)

    def read_module(self, file, folder, parent, body=None):
        module = Module(file, folder, parent)
        self.modules.append(module)
        self.scan(module, tokenise(file.read_text()) if body is None else body, is_top=True)
        return module

    def read_child(self, module, name, body):
        folder = module.folder / name
        if isinstance(body, Group):
            return self.read_module(module.file, folder, module, body.tokens)
        file = folder.with_suffix(".rs")
        return self.read_module(file if file.exists() else folder / "mod.rs", folder, module)

    def scan(self, module, tokens, is_top=False):
        index = 0
        while index < len(tokens):
            index = self.scan_one(module, tokens, index, is_top)

    def scan_one(self, module, tokens, index, is_top):
        """Notes what begins at `index`, and returns the index to go on from."""
        token = tokens[index]
        before = tokens[index - 1] if index else ";"
        after = tokens[index + 1] if index + 1 < len(tokens) else ";"
        if is_test_attribute([token, after]):
            end = end_of_item(tokens, index + 2)
            if tokens[end - 3] == "mod":
                self.test_modules.add(module.folder / tokens[end - 2])
            return end
        if token == "pub" and is_group(after, "("):
            # The path in `pub(in crate::x)` is not a use.
            is_restriction = after.tokens[:1] == ["in"]
            return index + (2 if is_restriction else 1)
        if token == "$" and is_name(after) and after != "crate":
            # A macro's variable.
            return index + 2
        if (before, token) == ("#", "!") and is_group(after, "[") and allows_dead_code(after.tokens):
            self.dead_code_scopes.append((self.name(module), "an inner attribute"))
        if token == "mod" and is_name(after):
            if any(map(allows_dead_code, outer_attributes(tokens, index))):
                self.dead_code_scopes.append((self.name(module), f"mod {after}"))
            module.children[after] = self.read_child(module, after, tokens[index + 2])
            return index + 3
        if token == "use" and after != "<":
            end = tokens.index(";", index)
            is_public = before == "pub" or is_group(before, "(")
            for path, name in use_paths(tokens[index + 1 : end]):
                module.imports[name].append(path)
                (module.reexported if is_public else module.used).add(path)
            return end
        if token == "impl" and (before == ";" or is_group(before, "{") or is_group(before, "[")):
            body = next((end for end in range(index, len(tokens)) if is_group(tokens[end], "{")), None)
            if body and (path := inherent_type(tokens[index + 1 : body])):
                module.implemented.add(path)
        elif isinstance(token, Group):
            self.scan(module, token.tokens, is_top=is_top and before == "!")
        elif is_top and (token, after) == ("macro_rules", "!"):
            module.defined.add(tokens[index + 2])
            self.macros[tokens[index + 2]] = module
        elif is_top and token in ITEM_KEYWORDS and is_name(after):
            module.defined.add(after)
            if token in TYPE_KEYWORDS:
                module.types.add(after)
        elif is_name(token) and before not in ("::", ".", "fn") and after != ":":
            module.used.add(path_at(tokens, index))
            if after == "!" and isinstance(tokens[index + 2], Group):
                module.called_macros.add(token)
        return index + 1

    def look_up(self, module, name, wants_module, trail):
        """What `name` means in `module`. A function may share its name with a module."""
        if name in ("crate", "self", "super"):
            return {"crate": self.root, "self": module, "super": module.parent}[name]
        if wants_module and name in module.children:
            return module.children[name]
        if name in module.defined:
            return Item(module, name)
        if (module, name) not in trail:
            globbed = [(*path, name) for path in module.imports.get("*", []) if name != path[0]]
            for path in module.imports.get(name, []) + globbed:
                found = self.resolve(module, path, wants_module, trail | {(module, name)})
                if isinstance(found, Module) or (found and (path not in globbed or found.name == name)):
                    return found
        return module.children.get(name)

    def resolve(self, module, path, wants_module=False, trail=frozenset()):
        """The module or the item that `path` leads to from `module`, or None if it is not of this crate."""
        found = module
        for place, name in enumerate(path, 1):
            found = self.look_up(found, name, wants_module or place < len(path), trail)
            if not isinstance(found, Module):
                break
        return found

    def name(self, module):
        return module.file.relative_to(self.source).as_posix()

    def uses(self, with_reexports=False):
        """By pair of files, the items of the second that the first names. To re-export an item is not to use it."""
        items = defaultdict(set)
        for module in self.modules:
            paths = (module.used | module.reexported) if with_reexports else module.used
            resolved = [self.resolve(module, path) for path in paths]
            # A macro that is called without an import is in scope by `#[macro_use]`, or is a parent module's.
            unimported = module.called_macros - module.defined - module.imports.keys()
            resolved += [Item(self.macros[name], name) for name in unimported & self.macros.keys()]
            for found in resolved:
                if isinstance(found, Item) and found.module.file != module.file:
                    items[self.name(module), self.name(found.module)].add(found.name)
        return items

    def method_files(self):
        """By the file that defines a type and its name, the files that have an inherent `impl` of it."""
        files = defaultdict(set)
        for module in self.modules:
            for path in module.implemented:
                if isinstance(found := self.resolve(module, path), Item):
                    files[self.name(found.module), found.name].add(self.name(module))
        return files

    def type_files(self):
        """By the name of a module-level type, the file of each module that defines one."""
        files = defaultdict(list)
        for module in self.modules:
            for name in module.types:
                files[name].append(self.name(module))
        return files

    def unread_files(self):
        """The files that are neither read, nor test code, nor programs."""
        read = {module.file for module in self.modules}
        left_out = self.test_modules | {self.source / "bin"}
        unread = set(self.source.rglob("*.rs")) - read
        return sorted(file for file in unread if left_out.isdisjoint([file.with_suffix(""), *file.parents]))
