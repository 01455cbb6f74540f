import tomllib
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from support import case, error_against_known, known

import clusternash

CASES = ("paper-12", "stiff-12")


def run(name, method, **arguments):
    settings = {"algorithm.method": method, "algorithm.steps": "auto"}
    return clusternash.run(case(name), engine="array", settings=settings, **arguments)


@cache
def price_taking_equilibrium(name):
    """It minimises the discomfort plus the integral of the price. Also gives the nominal loads."""
    game = tomllib.loads(case(name).read_text())["game"]
    nominal, weights = np.array(game["data"]["nominal"]), np.array(game["set"]["weights"])
    slope, base = game["cost"]["slope"], np.array(game["cost"]["base_price"])

    def potential(flat):
        shift = flat.reshape(nominal.shape)
        total = (nominal + shift).sum(axis=0)
        value = (shift**2).sum() + slope * total @ total / 2 + base @ total
        return value / 100, (2 * shift + slope * total + base).ravel() / 100

    def room(flat):
        return 1 - flat.reshape(nominal.shape) ** 2 @ weights / game["set"]["radius"] ** 2

    found = minimize(
        potential,
        np.zeros(nominal.size),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return nominal + found.x.reshape(nominal.shape), nominal


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "method", ["projected-tracking", "coordinator-tracking", "continuous-tracking"]
)
def test_a_gradient_rival_reaches_the_known_equilibrium(name, method):
    result = run(name, method, tolerance=1e-9)
    assert result.status == "converged"
    assert error_against_known(result, name) < 2e-9


@pytest.mark.parametrize("name", CASES)
def test_mean_field_reaches_the_price_taking_equilibrium_and_is_not_called_converged(name):
    expected, nominal = price_taking_equilibrium(name)
    nash = np.array(known(name)["equilibrium"])
    gap = np.linalg.norm(expected - nash)
    result = run(name, "mean-field", rounds=1000)
    assert np.linalg.norm(result.x - expected) < 0.01 * gap
    assert result.status == "round-limit"
    assert result.relative_error == pytest.approx(gap / np.linalg.norm(nominal - nash), rel=0.01)


@pytest.mark.parametrize("name", CASES)
def test_compare_reports_the_gap_of_the_price_taking_equilibrium(name, compared):
    expected, nominal = price_taking_equilibrium(name)
    nash = np.array(known(name)["equilibrium"])
    comparison = compared(clusternash.load(case(name), {"run.rounds": 5}), "mean-field")
    gap = np.linalg.norm(expected - nash) / np.linalg.norm(nominal - nash)
    assert comparison.price_taking_error == pytest.approx(gap, rel=1e-3)
    assert comparison.exit_status == 3
