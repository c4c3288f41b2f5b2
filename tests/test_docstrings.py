"""Every public call explains each argument and its result, and its example runs."""

import doctest
import inspect

import jax
import pytest

import chped_jax as chped

HOMES = chped, chped.plots, chped.mba, chped.mba_plus
PUBLIC = {
    f"{home.__name__.split('.')[-1]}.{name}": getattr(home, name) for home in HOMES for name in home.__all__
}
CALLS = {name: call for name, call in PUBLIC.items() if inspect.isfunction(call)}
CALLS |= {f"{name}.to_pandas": kind.to_pandas for name, kind in PUBLIC.items() if hasattr(kind, "to_pandas")}
WITH_EXAMPLES = CALLS | {name: value for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_explains_its_arguments_and_result(name):
    text, signature = inspect.getdoc(CALLS[name]), inspect.signature(CALLS[name])
    assert all(f"\n    {argument}: " in text for argument in signature.parameters if argument != "self")
    assert "Returns:" in text or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"chped": chped, "jax": jax}
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
