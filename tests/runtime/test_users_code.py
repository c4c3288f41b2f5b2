"""A program with a user's code is compiled again exactly when what it computes has changed."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chped_jax as chped
from chped_jax.runtime import cache, programs

ONES, TWOS = np.ones(3), np.full(3, 2.0)


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """Grows by one for each compilation."""
    log, compile_and_store = [], cache.Executable._compile_and_store
    monkeypatch.setenv("CHPED_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(
        cache.Executable, "_compile_and_store", lambda x: log.append(x) or compile_and_store(x)
    )
    programs._compile_lowered.cache_clear()
    return log


def as_it_is(function):
    return function


def run(function):
    return programs.Program(as_it_is, (function,), (), (ONES, TWOS))((), (ONES, TWOS)).tolist()


def scaled(factors):
    return lambda x, y: x * jnp.asarray(factors).sum()


@pytest.mark.smoke
def test_the_same_code_in_a_new_function_is_not_compiled_even_by_a_later_process(compiled):
    assert run(scaled([3.0])) == run(scaled([3.0])) == [3] * 3
    programs._compile_lowered.cache_clear()
    assert run(scaled([3.0])) == [3] * 3 and len(compiled) == 1


@pytest.mark.smoke
@pytest.mark.parametrize("kind", [np.asarray, jnp.asarray])
def test_one_number_changed_deep_in_a_captured_array_is_seen(kind):
    factors = np.arange(5000.0) % 7
    before = run(scaled(kind(factors.copy())))
    factors[2500] += 1
    assert run(scaled(kind(factors))) == [before[0] + 1] * 3


def test_the_same_function_follows_what_it_captures_to_the_last_bit():
    def times(x, y):
        return x * factor

    for factor in 1.5, np.nextafter(1.5, 2), 1.5:
        assert run(times) == [factor] * 3


def test_functions_that_differ_only_in_the_argument_that_they_read_are_told_apart():
    assert (run(lambda x, y: -x), run(lambda x, y: -y)) == ([-1] * 3, [-2] * 3)


@pytest.mark.smoke
def test_what_the_text_of_a_program_lacks_is_never_taken_from_another(compiled, tmp_path):
    def calling(number):
        return lambda x, y: jax.pure_callback(
            lambda x: np.full(3, number), jax.ShapeDtypeStruct((3,), "i4"), x
        )

    def reading(number):
        held = jax.new_ref(jnp.float32(number))
        return lambda x, y: x * held[...]

    for make in calling, reading:
        assert [run(make(np.int32(number))) for number in (4, 5)] == [[4] * 3, [5] * 3]
    assert len(compiled) == 4 and not list(tmp_path.iterdir())


def test_linear_algebra_is_no_reason_to_compile_again(compiled):
    for _ in range(2):
        assert run(lambda x, y: jnp.linalg.solve(jnp.diag(y), x)) == [0.5] * 3
    assert len(compiled) == 1


CELL = """
from typing import NamedTuple
import chped_jax as chped

class State(NamedTuple):
    best: object
    best_fitness: object

class Stay:
    class Params(NamedTuple):
        unused: float = 0.0

    def init(key, system, params, bats, iterations):
        return State(chped.flatten(chped.Dispatch(*map(jnp.array, OPTIMUM))), jnp.zeros(()))

    def step(key, state, system, params):
        return state, None

def tax(dispatch):
    return RATE * dispatch.chp_power.sum()
"""


def test_a_cell_that_is_run_again_compiles_only_what_has_changed(compiled):
    names = {"jnp": jnp, "OPTIMUM": ([0.0], [160.0, 40.0], [40.0, 75.0], [0.0])}
    system, counts = chped.load_case("chp4"), []
    for rate in 1.0, 1.0, 3.0:
        exec(CELL, names := names | {"RATE": rate})
        result = chped.sweep(system, names["Stay"], extra_cost=names["tax"], runs=1, bats=2, iterations=1)
        assert result.best.cost == pytest.approx(9257.075 + 200 * rate)
        counts.append(len(compiled))
    assert 0 < counts[0] == counts[1] == counts[2] - 1
