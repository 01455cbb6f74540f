"""The fused passes give the bits of NumPy and SciPy, on any number of cores."""

import multiprocessing
import sys
import threading

import numpy as np
import pytest
from scipy.sparse import csr_array

from clusternash.base import compiled, cores, fused

ROWS, WIDTH = 40_000, 7


@pytest.fixture
def calls(monkeypatch):
    """The loops that ran compiled, here on three threads."""
    found, sound = [], compiled.Loop.compiled
    monkeypatch.setattr(compiled.Loop, "compiler_is_loaded", True)
    monkeypatch.setattr(compiled.Loop, "compiled", lambda own: found.append(own) or sound(own))
    monkeypatch.setattr(cores, "thread_count", lambda: 3)
    return found


@pytest.mark.parametrize("shape", [(), (ROWS, 1), (1, WIDTH)])
def test_a_weighted_sum(calls, shape):
    random = np.random.default_rng(0)
    (a, b), (x, y, offset) = random.normal(size=(2, *shape)), random.normal(size=(3, ROWS, WIDTH))
    np.testing.assert_array_equal(fused.weighted_sum(a, x, b, y), a * x + b * y)
    for own in (offset, offset[:1], offset[:, :1]):
        np.testing.assert_array_equal(fused.weighted_sum(a, x, b, y, own), a * x + own + b * y)
    assert bool(calls) == (shape != (1, WIDTH))


def test_a_product_with_rows_of_any_length(calls):
    random = np.random.default_rng(0)
    rows = np.arange(ROWS).repeat(random.integers(0, 6, ROWS))
    columns = random.integers(0, ROWS + 5, len(rows))
    matrix = csr_array((random.random(len(rows)), (rows, columns)), shape=(ROWS, ROWS + 5))
    values, new, old = (random.normal(size=(ROWS + more, WIDTH)) for more in (5, 0, 0))
    found = fused.product_and_change(matrix, values, new, old)
    # Some builds of SciPy round a product and a sum only once.
    np.testing.assert_allclose(found, new - old + matrix @ values, rtol=0, atol=4e-15)
    assert len(calls) == 3
    with pytest.raises(ValueError, match="broadcast"):
        fused.product_and_change(matrix, values[:, :2], new, old)


def count_visits(rows=1_001):
    visits, both = np.zeros(rows, int), threading.Barrier(2, timeout=60)

    def visit(own):
        both.wait()  # which needs two threads at once
        visits[own] += 1

    cores.share_out(visit, rows, seconds=1)
    assert (visits == 1).all()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_each_row_is_worked_on_once_also_after_a_fork(monkeypatch):
    monkeypatch.setattr(cores, "thread_count", lambda: 2)
    count_visits()
    child = multiprocessing.get_context("fork").Process(target=count_visits, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


def test_an_error_in_any_piece_reaches_the_caller(monkeypatch):
    def fail_elsewhere(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise ZeroDivisionError

    both, caller = threading.Barrier(2, timeout=60), threading.current_thread()
    monkeypatch.setattr(cores, "thread_count", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        cores.share_out(fail_elsewhere, 2, seconds=1)


def test_the_environment_can_ask_for_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    cores.share_out((seen := []).append, 100, seconds=1)
    assert seen == [slice(0, 100)]
