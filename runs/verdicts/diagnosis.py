"""Why a run reached no equilibrium, and what would help."""

from ...agents.rivals import MeanField
from ...base.arrays import Array
from ..planning.plan import Plan


def shorter_step(plan: Plan) -> str:
    is_auto = plan.scenario.settings.algorithm.steps == "auto"
    return "Use a shorter algorithm.step_size" + ', or steps = "auto"' * (not is_auto)


def diagnose(plan: Plan, errors: Array, has_reference: bool) -> str:
    """For a run that met its round limit; `errors` are those of its history."""
    if plan.share.drifts:
        return 'With plain mixing the tracked sums have drifted; use mixing = "auto".'
    if isinstance(plan.share.method, MeanField):
        return "The mean-field method seeks the price-taking equilibrium, which is another point."
    if not has_reference:
        return "The central solver found none either; see `clusternash check`."
    quarter = len(errors) // 4
    if quarter > 25 and errors[-quarter:].max() > 0.99 * errors[quarter : 2 * quarter].max():
        if errors[-1] < 1e-11:
            return "The error is down to rounding; raise the tolerance."
        return f"The error has stopped falling. {shorter_step(plan)}; or see `clusternash check`."
    return "Allow more with --rounds."


def drift_notes(plan: Plan, history: dict[str, Array]) -> list[str]:
    if not plan.share.drifts or not len(history["round"]):
        return []
    return [
        f"The tracked sums have drifted: that of v by {history['aggregate_drift'][-1]:.2g}, "
        f"those of y by {history['gradient_drift'][-1]:.2g}."
    ]
