"""Reads launch files without running them, since `launch` is not on PyPI."""

import ast

from rig import ROOT


def read(name):
    return ast.parse((ROOT / "launch" / name).read_text())


def constant(file, name):
    (value,) = (it.value for it in read(file).body if isinstance(it, ast.Assign) and it.targets[0].id == name)
    return ast.literal_eval(value)
