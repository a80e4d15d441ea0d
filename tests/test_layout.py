"""The rules of docs/architecture.md, and the list of names in docs/api.md."""

import ast
import configparser
import importlib
import re
from collections import defaultdict
from itertools import compress
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

ROOT = Path(__file__).parent.parent
SOURCES = [path for package in ("variance", "ccmodel") for path in (ROOT / package).rglob("*.py")]
LAYERS = [
    {"cli", "course", "studies", "__main__"},
    {"planning", "fitting", "plots"},
    {"files"},
    {"centre", "queue", "trunks"},
    {"kit", "formulas"},
]
# Public, whatever their underscore suggests.
STANDARD = {"_asdict", "_fields", "_replace", "_exit", "_getframe"}
# The modules whose job is another library's private parts.
ADAPTERS = {
    "ccmodel.kit.simpy_internals",
    "ccmodel.centre.compiled.jit",
    "variance.adoption.adopted",
    "variance.adoption.distributions",
    "variance.execution.processes",
    "variance.simpy_adapter",
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer_of(name):
    return next((depth for depth, names in enumerate(LAYERS) if name in names), len(LAYERS))


def dotted(place):
    return ".".join(place).removesuffix(".__init__")


def package_of(place):
    """Such as "ccmodel.kit". The loose modules of "ccmodel" are one more package."""
    return ".".join(place[:-1][:2])


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in STANDARD


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def circles(modules):
    """The groups of modules that import each other, even in a function or only for typing."""
    places = list(modules)
    numbers = {dotted(place): number for number, place in enumerate(places)}
    imports = np.zeros((len(places), len(places)))
    for number, tree in enumerate(modules.values()):
        for name in imported(ast.walk(tree)):
            if (target := numbers.get(dotted(name), numbers.get(dotted(name[:-1])))) is not None:
                imports[number, target] = 1
    count, labels = connected_components(imports, connection="strong")
    groups = [list(compress(places, labels == label)) for label in range(count)]
    return [group for group in groups if len(group) > 1]


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "__setattr__":
            yield from (given.value for given in node.args if isinstance(given, ast.Constant))


def trespasses(modules):
    """Each (package, private name) that it reads or imports from another, or sets from outside.

    Without types, a name is taken to belong to any package that defines it.
    """
    in_module = {place: set(defined(tree)) for place, tree in modules.items()}
    in_package = defaultdict(set)
    for place, names in in_module.items():
        in_package[package_of(place)] |= names
    inherited = set().union(*in_module.values())
    for place, tree in modules.items():
        package = package_of(place)
        for name in imported(ast.walk(tree)):
            if name[0] != "__future__" and not dotted(name).startswith(package + "."):
                yield from ((package, part) for part in name if is_private(part))
        for node in ast.walk(tree) if dotted(place) not in ADAPTERS else ():
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                known = in_module[place] if isinstance(node.ctx, ast.Store) else in_package[package]
                if node.attr not in (inherited if is_own(node) else known):
                    yield package, node.attr


@pytest.fixture(scope="module")
def modules():
    return {p.relative_to(ROOT).with_suffix("").parts: ast.parse(p.read_bytes()) for p in SOURCES}


def test_imports_run_one_way(modules):
    for place, tree in modules.items():
        at_once = list(imported(tree.body))
        for name in imported(ast.walk(tree)):
            if place[0] == "variance":
                assert name[0] not in ("ccmodel", "simpy"), place
            elif name[0] == "ccmodel" and len(name) > 1 and place[1] != "__init__":
                plot_on_first_use = name[1] == "plots" and name not in at_once
                assert plot_on_first_use or layer_of(name[1]) >= layer_of(place[1]), (place, name)


def test_there_are_no_import_circles(modules):
    assert circles(modules) == []


def test_no_package_touches_anothers_private_names(modules):
    assert set(trespasses(modules)) == set()


def test_the_checks_see_a_hidden_circle_and_each_kind_of_trespass():
    sources = {
        ("a", "b", "x"): "class X:\n _kept = 1\n def f(self):\n  from a.c import y\n  self._q",
        ("a", "b", "z"): "def f(x):\n x._kept = x._kept + 1",
        ("a", "c", "y"): "if TYPE_CHECKING:\n from a.b.x import X, _helper\nX._kept, X._asdict",
    }
    modules = {place: ast.parse(source) for place, source in sources.items()}
    assert circles(modules) == [[("a", "b", "x"), ("a", "c", "y")]]
    assert sorted(trespasses(modules)) == [
        ("a.b", "_kept"),
        ("a.b", "_q"),
        ("a.c", "_helper"),
        ("a.c", "_kept"),
    ]


@pytest.mark.parametrize(
    ("library", "homes"), [("matplotlib", {"plots", "studies"}), ("numba", {"compiled"})]
)
def test_heavy_libraries_stay_in_their_homes(modules, library, homes):
    for place, tree in modules.items():
        if any(name[0] == library for name in imported(tree.body)):
            assert homes & set(place), place


def test_every_package_is_shipped():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    packages = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES}
    assert set(settings["options"]["packages"].split()) == packages | {
        "ccmodel.data",
        "ccmodel.lessons",
        "ccmodel.manual",
    }


def test_every_public_name_exists_and_is_listed(modules):
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    for place, tree in modules.items():
        if any(ast.unparse(node).startswith("__all__ =") for node in tree.body):
            module = importlib.import_module(dotted(place))
            for name in module.__all__:
                assert hasattr(module, name)
                assert name in listed, f"{module.__name__}.{name}"
