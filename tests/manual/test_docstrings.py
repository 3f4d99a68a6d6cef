"""A public docstring is enough to call its class or function. CONTRIBUTING.md shows the form."""

import inspect
import re

import pytest
from torch import nn

from scripts.public_api import members, public
from scripts.site.equations import typeset

SHAPE = re.compile(r"\[|shape|number|scalar")


def section(doc, *titles):
    found = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?: .*)?\n)*)", f"{doc}\n", re.M)
    return "".join(found)


def entries(doc):
    """What the docstring says of each argument or field."""
    parts = re.split(r"^    \*{0,2}(\w+):", section(doc, "Args", "Attributes"), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def gaps_of_call(function, doc, returns=True):
    try:
        signature = inspect.signature(function)
    except ValueError:  # a plain exception
        return
    parameters = {k: p for k, p in signature.parameters.items() if k not in ("self", "cls")}
    said = entries(doc)
    for name, parameter in parameters.items():
        if name not in said:
            yield f"does not describe {name}"
        elif "Tensor" in str(parameter.annotation) and not SHAPE.search(said[name]):
            yield f"gives no shape for {name}"
    if returns and parameters and signature.return_annotation not in (None, "None"):
        result = section(doc, "Returns", "Yields")
        if not result:
            yield "has no Returns"
        elif "Tensor" in str(signature.return_annotation) and not SHAPE.search(result):
            yield "gives no shape for what it returns"


def gaps(item):
    doc = inspect.cleandoc(item.__doc__ or "")
    if not doc:
        yield "has no docstring"
    is_class = inspect.isclass(item)
    if not is_class or any("__init__" in vars(x) or hasattr(x, "_fields") for x in ours(item)):
        yield from gaps_of_call(item, doc, returns=not is_class)
    is_block = is_class and issubclass(item, nn.Module) and not inspect.isabstract(item)
    if (is_block or not is_class) and not section(doc, "Examples"):
        yield "has no Examples"
    for name, member in members(item).items() if is_class else ():
        text = inspect.getdoc(getattr(item, name)) or ""
        if not text or text == inspect.getdoc(nn.Module.forward):
            yield f".{name} has no docstring"
        elif not isinstance(member, property) and not is_override(item, name):
            yield from (f".{name} {gap}" for gap in gaps_of_call(getattr(item, name), text))
        doc += text
    if re.search(r"[\a\b\f\r\t\v]", item.__doc__ or ""):
        yield 'has a control character: write r""" before LaTeX'
    for _, equation in re.findall(r"(\$\$?)(.+?)\1", doc, re.S):
        try:
            typeset(equation)
        except ValueError as error:
            yield str(error)


def is_override(item, name):
    """A method that a public base describes need only say what differs."""
    own = list(inspect.signature(getattr(item, name)).parameters)
    bases = (x for x in item.__mro__[1:] if x in public().values() and name in members(x))
    return any(list(inspect.signature(getattr(x, name)).parameters) == own for x in bases)


def ours(item):
    bases = [x for x in item.__mro__ if not x.__module__.startswith(("torch", "builtins"))]
    return [x for x in bases if not getattr(x, "_is_protocol", False)]


@pytest.mark.parametrize("path", public())
def test_a_docstring_is_enough_to_call_it(path):
    found = list(gaps(public()[path]))
    assert not found, f"{path}: " + "; ".join(found)


def test_the_gaps_are_found():
    def scale(signal: "Tensor", gain: float) -> "Tensor":  # noqa: F821
        r"""Scale by $\gain$.

        Args:
            signal: The samples.
        """

    assert list(gaps(scale)) == [
        "gives no shape for signal",
        "does not describe gain",
        "has no Returns",
        "has no Examples",
        r"has the unknown LaTeX command \gain",
    ]
