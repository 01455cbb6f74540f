"""Why a run reached no equilibrium, and what would help."""

import numpy as np

from ...agents.limit_rows import Place
from ...agents.own_steps.curvature import measure
from ...agents.rivals import MeanField, method_name
from ...agents.share import Share
from ...agents.steps import LocalSteps
from ...base.arrays import Array, quotient
from ...base.errors import listing
from ...games.sets.geometries import geometry_name
from ...games.shared_limits import SharedLimits
from ..planning.plan import Plan

_ILL_CONDITIONED = 30  # an agent's coupling over its own curvature
_FEW_AGENTS = 50
SLOW_ROUNDS = 2_000


def shorter_step(plan: Plan) -> str:
    """The start of a sentence of advice."""
    if isinstance(plan.share.steps, LocalSteps):
        return 'Try steps = "tuned", or a short algorithm.step_size'
    is_auto = plan.scenario.settings.algorithm.steps == "auto"
    return "Use a shorter algorithm.step_size" + ', or steps = "auto"' * (not is_auto)


def smoothing_advice(share: Share) -> str | None:
    """Where Algorithm 1 is slow because agents feel the aggregate far more than their own move."""
    if method_name(share.method) != "extrapolated-mirror":
        return None
    agents = share.agents()
    with np.errstate(all="ignore"):
        found = measure(agents, share.start, agents.population * agents.contributed(share.start))
    own = found.own + found.terms
    ratio = quotient(found.coupling, own).max()
    if ratio < _ILL_CONDITIONED:
        return None
    return (
        f"The game is ill-conditioned (a coupling {ratio:,.0f} times an agent's own curvature); "
        'the method "smoothed-mirror" should need far fewer rounds.'
    )


def speed_advice(plan: Plan) -> str:
    """What may make a slow run quicker; empty if nothing is known to."""
    share, settings, advice = plan.share, plan.scenario.settings, [smoothing_advice(plan.share)]
    if settings.network.topology in ("ring", "star") and share.population > _FEW_AGENTS:
        topology = settings.network.topology
        advice.append(f'A {topology} of this size mixes slowly; an "expander" is far quicker.')
    if share.cost.quadratic and "entropy" in geometry_name(share.full_geometry()):
        advice.append('Entropy steps move small weights slowly; try geometry = "euclidean".')
    return " ".join(filter(None, advice))


def diagnose(plan: Plan, errors: Array) -> str:
    """For a run that met its round limit; `errors` are those of its history."""
    game, share = plan.scenario.game, plan.share
    if share.drifts:
        return 'With plain mixing the tracked sums have drifted; use mixing = "auto".'
    if isinstance(share.method, MeanField):
        return "The mean-field method seeks the price-taking equilibrium, which is another point."
    if share.stopping and not (errors < 1).any():
        return (
            "The agents' error bound has not yet fallen below 1. Allow more with --rounds; and as "
            "they need word over every link, see that none is down for long."
        )
    quarter = len(errors) // 4
    has_stalled = (
        quarter > 25 and errors[-quarter:].max() > 0.99 * errors[quarter : 2 * quarter].max()
    )
    is_falling = quarter > 0 and errors[-1] < 0.1 * errors[2 * quarter]
    if has_stalled and errors[-1] < 1e-11:
        return "The error is down to rounding; raise the tolerance."
    if game.own_terms and not share.own_terms:
        return (
            "The cost has kinks, on which gradient steps cannot rest. The default method takes "
            "exact steps on them, in the euclidean geometry."
        )
    if game.inexact_kinks and not is_falling:
        return game.inexact_kinks
    if not share.stopping and np.isnan(errors[-1]):
        return "The central solver found none either; see `clusternash check`."
    if has_stalled:
        return f"The error has stopped falling. {shorter_step(plan)}; or see `clusternash check`."
    return f"Allow more with --rounds. {speed_advice(plan)}".strip()


def runaway_limits(limits: SharedLimits, prices: Array, places: list[Place]) -> str:
    """Names the limits whose prices have grown far beyond the rest."""
    sizes = [
        np.abs(own) * place.scale
        for own, place in zip(limits.by_limit(prices), places, strict=True)
    ]
    least, named = 1e-3 * max(own.max() for own in sizes), []
    for name, own in zip(limits.names, sizes, strict=True):
        if len(rows := np.flatnonzero(own >= least)):
            where = f" (coordinate{'s' * (len(rows) > 1)} {listing(rows)})"
            named.append(repr(name) + where * (len(own) > 1))
    which = "These limits" if named[1:] else "This limit"
    return (
        f"{which} cannot be met: {listing(named)}. The prices grew without bound, and the agents "
        "could give no more."
    )


def drift_notes(plan: Plan, history: dict[str, Array]) -> list[str]:
    if not plan.share.drifts or not len(history["round"]):
        return []
    return [
        f"The tracked sums have drifted: that of v by {history['aggregate_drift'][-1]:.2g}, "
        f"those of y by {history['gradient_drift'][-1]:.2g}."
    ]
