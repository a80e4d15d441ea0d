"""The rules of docs/architecture.md, and the list of names in docs/api.md."""

import ast
import configparser
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = [path for package in ("variance", "ccmodel") for path in (ROOT / package).rglob("*.py")]
LAYERS = [
    {"cli", "studies", "__main__"},
    {"planning", "fitting", "plots"},
    {"files"},
    {"centre", "queue", "trunks"},
    {"kit", "formulas"},
]


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer_of(name):
    return next((depth for depth, names in enumerate(LAYERS) if name in names), len(LAYERS))


@pytest.fixture(scope="module")
def modules():
    return {p.relative_to(ROOT).with_suffix("").parts: ast.parse(p.read_bytes()) for p in SOURCES}


def test_imports_run_one_way(modules):
    for place, tree in modules.items():
        if place[0] == "variance":
            assert not {name[0] for name in imported(ast.walk(tree))} & {"ccmodel", "simpy"}, place
        for name in imported(tree.body):
            if name[0] == place[0] == "ccmodel" and len(name) > 1:
                assert layer_of(name[1]) >= layer_of(place[1]), (place, name)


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
    assert set(settings["options"]["packages"].split()) == packages | {"ccmodel.data"}


def test_every_public_name_exists_and_is_listed(modules):
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    for place, tree in modules.items():
        if any(ast.unparse(node).startswith("__all__ =") for node in tree.body):
            module = importlib.import_module(".".join(place).removesuffix(".__init__"))
            for name in module.__all__:
                assert hasattr(module, name)
                assert name in listed, f"{module.__name__}.{name}"
