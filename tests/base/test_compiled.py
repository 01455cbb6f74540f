"""Loops give the same bits in both forms, and are compiled only when that pays."""

import subprocess
import sys

import numpy as np
import pytest
from convex import random_budget, random_store
from support import case

import clusternash as cn
from clusternash.base import compiled


def halve(values, out):
    for at in range(len(values)):
        out[at] = values[at] / 2


def test_a_loop_is_compiled_once_the_work_pays(monkeypatch):
    calls = []
    monkeypatch.setattr(compiled, "_compile", lambda _: lambda first, out: calls.append(len(first)))
    loop = compiled.Loop(halve, seconds=1e-3)
    loop(np.ones(10), out := np.empty(10))
    assert not calls and (out == 0.5).all()
    loop(np.ones(1000), np.empty(1000))
    loop(np.ones(10), out)
    assert calls == [1000, 10]


def test_a_loop_compiles_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", lambda _: open("/", "w"))  # noqa: PTH123, SIM115
    compiled.Loop(halve, seconds=1).compiled()(np.ones(3), out := np.empty(3))
    assert (out == 0.5).all() and not compiled._is_cached(halve)


def budgets(random):
    return cn.Budget(**random_budget(random, 12, 24)).shaped(12, 24).project


def stores_with_kinks(random):
    game = cn.Game([12], 24, cn.Formula("abs(x - 0.5)"), cn.Storage(**random_store(random, 12, 24)))
    return lambda points: game.own_terms.step(points, np.ones((12, 1)), np.empty((12, 0)))[0]


def homes(random):
    game = cn.load(case("homes-12")).game
    memory = game.own_terms.memory_at(game.middle())
    return lambda points: np.hstack(game.own_terms.step(points, np.full((12, 1), 15.0), memory))


@pytest.mark.parametrize(
    "make",
    [budgets, *(pytest.param(own, marks=pytest.mark.slow) for own in (stores_with_kinks, homes))],
)
def test_both_forms_give_the_same_bits(make, monkeypatch):
    random, answers = np.random.default_rng(1), []
    step, points = make(random), random.normal(size=(12, 24))
    for form in (compiled.Loop.plain, lambda loop, *given: loop.compiled()(*given)):
        called = []
        monkeypatch.setattr(
            compiled.Loop, "__call__", lambda *given, f=form, c=called: c.append(f(*given))
        )
        answers.append(step(points))
        assert called
    np.testing.assert_array_equal(*answers)


@pytest.mark.slow
def test_a_few_steps_of_a_home_import_no_compiler():
    code = f"""if True:
        import sys, clusternash as cn
        game = cn.load({str(case("homes-12"))!r}).game
        home, x = game.own_terms.take(slice(1)), game.middle()[:1]
        memory = home.memory_at(x)
        for _ in range(20):
            memory = home.step(x, 1 + 0 * x[:, :1], memory)[1]
        sys.exit("numba" in sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
