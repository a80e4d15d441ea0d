"""Every public callable explains itself to `help`, and the examples give what they show."""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest
from numpy.random import Generator

ROOT = Path(__file__).parent.parent
OURS = ("variance.", "ccmodel.")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): text
    for package in ("variance", "ccmodel")
    for path in sorted((ROOT / package).rglob("*.py"))
    if (text := path.read_text("utf-8"))
}
EXPORTERS = [name for name, text in SOURCES.items() if re.search("^__all__ =", text, re.M)]


def sections(thing):
    """The text under each heading of a NumPy-style docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(["Summary", *parts[1::2]], parts[::2], strict=True))


def described(text):
    """The names that head the entries of a section, if an explanation follows."""
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", text, re.M)
    return {name for head in heads for name in re.findall(r"\w+", head)}


def missing(thing, shown=False):
    """What the docstring of a function or class lacks. Its class's example may have `shown` it."""
    found, is_class = sections(thing), inspect.isclass(thing)
    if is_class and (issubclass(thing, BaseException) or getattr(thing, "_is_protocol", False)):
        signature = inspect.Signature()
    else:
        signature = inspect.signature(thing)
    # A result's fields are there to be read, not given.
    is_record = is_class and (dataclasses.is_dataclass(thing) or issubclass(thing, tuple))
    entries = ["Parameters", "Other Parameters", *["Attributes"] * is_record]
    texts = [sections(each) for each in thing.__mro__] if is_record else [found]
    known = {"self", "cls"}.union(*(described(t.get(e, "")) for t in texts for e in entries))
    lacks = [name for name in signature.parameters if name not in known and name[0] != "_"]
    if is_class and "Attributes" in found and not is_record and "Parameters" not in found:
        lacks = []  # users are given these, and never construct one
    if not found["Summary"].strip():
        lacks.append("a summary")
    gives_a_value = not is_class and signature.return_annotation not in (None, "None")
    if gives_a_value and not {"Returns", "Yields"} & set(found):
        lacks.append("Returns")
    if not shown and ">>> " not in found.get("Examples", ""):
        lacks.append("Examples")
    return lacks


def methods(cls):
    """Its public methods that are ours, less a stream's copies of NumPy's, which NumPy explains."""
    for name, member in inspect.getmembers(cls, inspect.isroutine):
        ours = (getattr(member, "__module__", None) or "").startswith(OURS)
        if ours and callable(member) and name[0] != "_" and not hasattr(Generator, name):
            yield name, member


def gaps():
    """What is missing from each public function, class and method, by its full name."""
    modules = map(importlib.import_module, EXPORTERS)
    exported = (getattr(module, name) for module in modules for name in module.__all__)
    public = {thing for thing in exported if inspect.isclass(thing) or inspect.isroutine(thing)}
    shown = {}
    for cls in filter(inspect.isclass, public):
        example = sections(cls).get("Examples", "")
        for name, method in methods(cls):
            method = getattr(method, "__func__", method)
            shown[method] = shown.get(method) or f".{name}(" in example
    return {
        f"{thing.__module__}.{thing.__qualname__}": lacks
        for thing in public | set(shown)
        if (lacks := missing(thing, shown.get(thing)))
    }


@pytest.mark.parametrize("name", [name for name, text in SOURCES.items() if ">>> " in text])
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Under its module's name, `adopt` would take an example's code for the library's own.
    options = {"extraglobs": {"__name__": "__main__"}, "optionflags": doctest.ELLIPSIS}
    assert doctest.testmod(importlib.import_module(name), **options).failed == 0


def test_each_public_callable_has_its_parameters_what_it_returns_and_an_example():
    assert gaps() == {}


def test_the_check_sees_each_kind_of_gap():
    def area(width, height, *, unit="m") -> float:
        """The area, in `unit`.

        Parameters
        ----------
        width
            Across.
        height
        """

    assert missing(area) == ["height", "unit", "Returns", "Examples"]
