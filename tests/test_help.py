"""`help()` of each public call stands alone."""

import doctest
import inspect
import re

import pytest

import scbridge as sb
from scbridge._utils.docstrings import described_parameters, documented
from scbridge.compat import synth

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sb, sb.datasets, sb.testing, synth)
    for name in module.__all__
}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}
CLASSES = {name: one for name, one in PUBLIC.items() if inspect.isclass(one)}
METHODS = {
    method.__qualname__: method
    for kind in CLASSES.values()
    for name, method in inspect.getmembers(kind, inspect.isroutine)
    if not name.startswith("_") and getattr(method, "__module__", "").startswith("scbridge.")
}
# The classes that users construct, apart from those that a fitter returns.
BUILT = {name: kind for name, kind in CLASSES.items() if "fitters" in kind.__module__} | {
    kind.__name__: kind for kind in (sb.Study, sb.Predictor, sb.Span, sb.LinearConstraint)
}


def parameters(call):
    return [name for name in inspect.signature(call).parameters if name not in ("self", "cls")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_every_section(name):
    headings = re.findall(r"^(\w+)\n---", inspect.getdoc(FUNCTIONS[name]), re.MULTILINE)
    wanted = ["Returns", "Notes", "References", "Examples"]
    assert [heading for heading in headings if heading in wanted] == wanted


@pytest.mark.parametrize("name", FUNCTIONS | BUILT)
def test_its_example_runs_when_pasted_into_a_new_interpreter(name):
    text = (FUNCTIONS | BUILT)[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("name", FUNCTIONS | BUILT | METHODS)
def test_every_parameter_is_described_in_place(name):
    call = (FUNCTIONS | BUILT | METHODS)[name]
    # A method's summary line can describe a single parameter.
    if name not in METHODS or len(parameters(call)) > 1:
        assert set(described_parameters(call)) == set(parameters(call))
    text = " ".join(inspect.getdoc(call).split())
    assert not re.search(r"As for `|[Aa]rguments are those of|(?<!\S){[a-z_]+}[,.]", text)


def test_shared_text_is_filled_in_and_own_text_comes_first():
    def source(rows, alpha):
        """Summary.

        Parameters
        ----------
        rows, alpha
            From the source.
        """

    @documented(source)
    def call(study, rows, alpha):
        """Summary.

        Parameters
        ----------
        alpha
            Its own.

        References
        ----------
        {hagemann}, section 2.
        """

    described = {name: text.strip() for name, text in described_parameters(call).items()}
    assert list(described) == ["study", "rows", "alpha"]
    assert (described["rows"], described["alpha"]) == ("From the source.", "Its own.")
    assert re.search(r"\nHagemann \(2019\), .*section 2\.$", call.__doc__, re.DOTALL)
