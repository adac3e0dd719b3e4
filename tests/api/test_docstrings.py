"""help() must be enough: every public call names its parameters, and its example runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

import zetanet
from zetanet.api.options import Login

PUBLIC = {name: getattr(zetanet, name) for name in zetanet.__all__}
CLASSES = {
    name: value
    for name, value in PUBLIC.items()
    if inspect.isclass(value) and not issubclass(value, Exception)
}
MEMBERS = {
    member: f"{name}.{key}"
    for name, value in CLASSES.items()
    for key, member in inspect.getmembers(value)
    if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
}
# Problem is the only class that users call. The others come from calls.
CALLS = {
    name: value for name, value in PUBLIC.items() if inspect.isfunction(value) or name == "Problem"
} | {name: member for member, name in MEMBERS.items() if inspect.isfunction(member)}
EXAMPLES = CALLS | {name: CLASSES[name] for name in ("Plan", "NodeController")}


def named_in(section, value):
    found = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(value), re.M | re.S)
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", found[1], re.M) if found else []
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_names_its_parameters_and_its_result(name):
    signature = inspect.signature(CALLS[name])
    wanted = set(signature.parameters) - {"self"}
    if "login" in wanted:
        wanted = wanted - {"login"} | set(Login.__annotations__)
    named = named_in("Parameters", CALLS[name])
    assert wanted <= named if "keys" in wanted else wanted == named
    assert signature.return_annotation is None or "\nReturns\n" in inspect.getdoc(CALLS[name])


def test_every_property_says_what_it_is():
    assert [name for member, name in MEMBERS.items() if not member.__doc__] == []


@pytest.mark.parametrize("name", [name for name in CLASSES if name != "Problem"])
def test_a_class_lists_its_attributes(name):
    value = CLASSES[name]
    attributes = set(getattr(value, "__dataclass_fields__", ()))
    if not attributes:
        source = inspect.getsource(value.__init__)
        attributes = set(re.findall(r"self\.(\w+)(?:: .*?)? = ", source))
    assert {key for key in attributes if key[0] != "_"} == named_in("Attributes", value)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name):
    names = {"zetanet": zetanet, "np": np}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(EXAMPLES[name]), names, name, "", 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(test)
    assert tried and not failed
