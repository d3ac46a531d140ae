"""Everything public is documented in NumPy's style, with an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import compartments as cm
from compartments.specs.kinds import KINDS
from compartments.specs.likelihoods import FAMILIES


def is_ours(item):
    return getattr(item, "__module__", "").startswith("compartments")


def public():
    """Each class, function, method and property once, by the name that it was defined under."""
    items = [getattr(cm, key) for key in cm.__all__ if key != "__version__"]
    owners = {base for item in items if inspect.isclass(item) for base in item.__mro__}
    found = {item.__name__: item for item in items}
    for owner in filter(is_ours, owners):
        for key, member in vars(owner).items():
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_code and not key.startswith("_"):
                found[f"{owner.__name__}.{key}"] = member
    return dict(sorted(found.items()))


PUBLIC = public()
CALLABLES = [key for key, item in PUBLIC.items() if callable(item)]


def test_fit_names_every_loss():
    assert [name for name in FAMILIES if f'"{name}"' not in cm.Model.fit.__doc__] == []


def test_every_property_says_what_it_is():
    properties = {key: item for key, item in PUBLIC.items() if not callable(item)}
    unsaid = [key for key, item in properties.items() if not item.__doc__]
    assert [key for key in unsaid if not key.endswith(".headline")] == []  # as in Result


@pytest.mark.parametrize("key", [key for key in CALLABLES if inspect.isfunction(PUBLIC[key])])
def test_each_argument_and_the_result_are_documented(key):
    text, signature = inspect.getdoc(PUBLIC[key]), inspect.signature(PUBLIC[key])
    section = re.search(r"Parameters\n-+\n(.*?)\n\n", text, re.DOTALL)
    entries = re.findall(r"(?m)^\**([\w, ]+?)(?: : .*)?\n    \S", section[1]) if section else []
    documented = [name for entry in entries for name in entry.split(", ")]
    assert documented == [name for name in signature.parameters if name != "self"]
    assert ("Returns\n-------" in text) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize("key", CALLABLES)
def test_the_example_runs(key, request):
    request.addfinalizer(lambda: KINDS.pop("hill", None))
    names = {"cm": cm, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[key].__doc__, names, key, None, None)
    assert example.examples
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)
