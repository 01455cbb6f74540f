"""Masks hide the agents' starts, and leave the equilibrium as it is."""

import numpy as np
import pytest
from support import case, error_against_known
from watching import household_game

import clusternash as cn
from benchmarks.messages.curious_neighbour import errors
from clusternash.deployment.bundles import share_from_data, share_to_data
from clusternash.runs.planning.plan import prepare

MASKS = {"masks": True}


def test_a_curious_neighbour_fits_readings_only_without_masks():
    assert np.sort(errors({}, periods=900, rounds=40))[1] < 0.01
    assert errors(MASKS, periods=900, rounds=40).min() > 0.85


def test_masks_hide_nothing_in_a_cluster_of_two():
    assert errors(MASKS, clusters=(2, 10), periods=300, rounds=10)[0] < 0.01


@pytest.mark.parametrize("name", ["paper-12", "stiff-12", "oligopoly-5"])
def test_the_equilibrium_is_the_same_and_comes_little_later(name):
    bare, masked = (
        cn.run(
            case(name), engine="array", settings={"algorithm.steps": "auto", "network.masks": on}
        )
        for on in (False, True)
    )
    assert masked.converged
    assert error_against_known(masked, name) <= 1.001e-6
    assert masked.rounds <= 1.6 * bare.rounds


def test_agents_of_very_different_sizes_each_reach_their_own_answer():
    nominal = np.random.default_rng(0).uniform(1, 5, (8, 3)) * np.logspace(-3, 3, 8)[:, None]
    cost = cn.DemandResponse(nominal, 1e-4, base_price=0.1, weight=1 / nominal[:, :1])
    game = cn.Game([4, 4], 3, cost, cn.Box(0.5 * nominal, 1.5 * nominal))
    result = cn.run(cn.Scenario(game, network=MASKS), engine="array", tolerance=1e-9)
    np.testing.assert_allclose(result.x, cn.solve(game).x, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_an_estimate_at_which_the_cost_is_not_defined_is_not_acted_on(seed):
    cost = cn.Formula("sum(x + x**2 / 2 - 8 * x / sqrt(S))")
    game = cn.Game([1] * 4, 1, cost, cn.Box(0.0, 10.0))
    scenario = cn.Scenario(game, seed=seed, network=MASKS)
    result = cn.run(scenario, engine="array", tolerance=1e-8, rounds=1_000)
    assert result.converged
    x = result.x  # by symmetry 1 + x = 8 (1 - 1/8) / sqrt(4 x)
    np.testing.assert_allclose((1 + x) * np.sqrt(x), 3.5, rtol=1e-6)


def messages_of_agent_0(share, rounds):
    """For each round, the rows that it sends."""
    blocks = [share.block(np.array([0, 1, share.population]), address) for address in (0, 1)]
    sent = []
    for round in range(rounds):
        own, others = (block.send(round, 0)[0] for block in blocks)
        sent.append(list(own.values()))
        for block in blocks:
            block.update(round, 0, own | others)
    return sent


@pytest.mark.parametrize("method", ["extrapolated-mirror", "smoothed-mirror"])
def test_no_part_of_a_message_follows_the_start_at_first_or_after_a_restart(method):
    game, nominal = household_game([5, 5], dimension=200)
    crash = {"agent": 0, "start": 3, "until": 6, "state": "lost"}

    def likeness(masks):
        settings = {"faults": {"crashes": [crash]}, "algorithm": {"method": method}}
        share = prepare(cn.Scenario(game, network={"masks": masks}, **settings)).share
        sent = messages_of_agent_0(share, 7)
        parts = np.vstack([rows.reshape(-1, 200) for rows in sent[0] + sent[6]])
        return np.abs(np.corrcoef(nominal[0], parts)[0, 1:])

    assert likeness(False).min() > 0.999
    assert likeness(True).max() < 0.3


def test_a_start_of_zero_is_masked_too():
    game = cn.Game([4], 3, cn.DemandResponse(np.ones((4, 3)), 0.1, base_price=0), cn.Box(0, 2))
    share = prepare(cn.Scenario(game, network=MASKS, algorithm={"start": 0})).share
    assert all(rows.all() for rows in messages_of_agent_0(share, 1)[0])


def test_under_a_public_scale_masks_say_nothing_of_an_agents_size():
    def first_message(start, **network):
        game = cn.Game(
            [4], 50, cn.DemandResponse(np.ones((4, 50)), 0.1, base_price=0), cn.Box(0, 9)
        )
        scenario = cn.Scenario(game, network=MASKS | network, algorithm={"start": start})
        return np.vstack(messages_of_agent_0(prepare(scenario).share, 1)[0])

    assert first_message(8).std() / first_message(0.01).std() == pytest.approx(800)
    large, small = (first_message(start, mask_scale=9) for start in (8, 0.01))
    np.testing.assert_allclose(large.std(axis=1), small.std(axis=1))


def test_the_trackers_of_prices_get_no_masks():
    block = prepare(cn.load("river-basin", {"network.masks": True})).share.block()
    use, compliance, slow_price = (own.taken.any() for own in block.trackers[-3:])
    assert (use, compliance, slow_price) == (True, False, False)


def test_only_a_simulations_masks_follow_from_the_seed():
    scenario = cn.Scenario(household_game([4, 4])[0], network=MASKS)

    def repeats(share):
        first, again = (np.vstack(messages_of_agent_0(share, 1)[0]) for _ in range(2))
        return (first == again).any()

    simulated = prepare(scenario).share
    assert repeats(simulated)
    assert not repeats(prepare(scenario, reliable=False).share)
    assert not repeats(share_from_data(share_to_data(simulated)))  # as a process gets it
