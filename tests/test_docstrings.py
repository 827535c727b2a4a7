"""The docstrings are the API reference, so each public name must be described in full."""

import ast
import doctest
import inspect
import re
from dataclasses import fields, is_dataclass
from functools import cached_property

import pytest

import gplspec
from gplspec.display.viewer import View
from gplspec.inference.fitting import FitResult
from gplspec.inference.posterior import DrawnBodies
from gplspec.model.mapping_view import FieldMapping

# Users receive these from the library, and never call their constructors.
RECEIVED = [
    gplspec.Shape,
    gplspec.Field,
    gplspec.Kernels,
    gplspec.Inversion,
    FitResult,
    DrawnBodies,
    FieldMapping,
    View,
]
EXPORTED = [each for name in gplspec.__all__ if callable(each := getattr(gplspec, name))]
CLASSES = list(dict.fromkeys(each for each in EXPORTED + RECEIVED if inspect.isclass(each)))
FUNCTIONS = {each.__name__: each for each in EXPORTED if not inspect.isclass(each)}


def our_bases(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("gplspec")]


def members(cls):
    """Return the public members that gplspec defines on a class, by their full names."""
    names = {name for base in our_bases(cls) for name in vars(base) if not name.startswith("_")}
    return {f"{cls.__name__}.{name}": getattr(cls, name) for name in sorted(names)}


MEMBERS = {name: member for cls in CLASSES for name, member in members(cls).items()}
METHODS = {name: each for name, each in MEMBERS.items() if inspect.isfunction(each)}
PROPERTIES = {
    name: each for name, each in MEMBERS.items() if isinstance(each, property | cached_property)
}
CONSTRUCTORS = {
    cls.__name__: cls for cls in CLASSES if cls not in RECEIVED and not issubclass(cls, Exception)
}


def each_of(objects):
    return pytest.mark.parametrize("item", objects.values(), ids=objects)


def docstring(item):
    """Return the docstring, which a method may inherit."""
    return inspect.getdoc(item) or ""


def entries(item, heading):
    """Return the names that a section of a numpy-style docstring lists and describes."""
    section = re.search(rf"(?ms)^{heading}\n-+\n(.*?)(?=^[\w ]+\n---|\Z)", docstring(item))
    lines = re.findall(r"(?m)^(\S.*)\n    \S", section[1]) if section else []
    return {name.strip(" *") for line in lines for name in line.partition(" : ")[0].split(",")}


def attributes_set_by(cls):
    """Return the names that a class's own code assigns on `self`."""
    nodes = ast.walk(ast.parse(inspect.getsource(cls)))
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


@each_of(FUNCTIONS | METHODS | CONSTRUCTORS)
def test_every_parameter_is_described(item):
    taken = {name for name in inspect.signature(item).parameters if not name.startswith("_")}
    listed = entries(item, "Parameters")
    assert listed <= taken, "It describes parameters that it does not take."
    # A short docstring may name its parameters in a sentence, and do without the section.
    described = listed or set(re.findall(r"`(\w+)`", docstring(item)))
    assert taken - described - {"self"} == set()


@each_of(FUNCTIONS | METHODS)
def test_every_result_is_described(item):
    if inspect.signature(item).return_annotation in (None, "None"):
        assert docstring(item)
    else:
        assert docstring(item).startswith("Return ") or entries(item, "Returns")


@each_of(PROPERTIES)
def test_every_property_is_described(item):
    assert item.__doc__


@each_of({cls.__name__: cls for cls in CLASSES})
def test_every_attribute_is_described(item):
    attributes = {field.name for field in fields(item)} if is_dataclass(item) else set()
    described = set()
    for base in our_bases(item):
        attributes |= attributes_set_by(base)
        described |= entries(base, "Attributes") | entries(base, "Parameters")
    public = {name for name in attributes if not name.startswith("_")}
    assert public - described == set()


@each_of({each.__name__: each for each in EXPORTED})
def test_every_function_and_class_has_an_example_that_shows_a_result(item):
    assert item.__doc__
    if inspect.isclass(item) and issubclass(item, Exception):
        return
    texts = [item.__doc__]
    if inspect.isclass(item):
        texts += [each.__doc__ or "" for each in vars(item).values() if inspect.isfunction(each)]
    assert any(example.want for example in doctest.DocTestParser().get_examples("\n\n".join(texts)))
