"""Step rules: the step size alpha and the extrapolation lambda of each round."""

from dataclasses import asdict, dataclass

from .method import Step


@dataclass(frozen=True, slots=True)
class ConstantSteps:
    step_size: Step
    extrapolation: Step

    def at(self, round: int) -> tuple[Step, Step]:
        return self.step_size, self.extrapolation


@dataclass(frozen=True, slots=True)
class TheoremSteps:
    """Theorem 2, with L the Lipschitz constant and mu the monotonicity:

        p = 5 L / mu                       alpha_k  = 1 / (mu (k + p - 1))
        eps_k = (k + p + 1) (k + p)        lambda_k = eps_(k-1) alpha_(k-1) / (eps_k alpha_k)

    A given `extrapolation` takes the place of lambda_k.
    """

    lipschitz: float
    monotonicity: float
    extrapolation: float | None = None

    def at(self, round: int) -> tuple[float, float]:
        t = round + 5 * self.lipschitz / self.monotonicity - 1  # k + p - 1
        given = self.extrapolation
        return 1 / (self.monotonicity * t), t * t / ((t - 1) * (t + 2)) if given is None else given


@dataclass(frozen=True, slots=True)
class LocalSteps:
    """Each agent finds its own step size, as `own_steps/` says."""

    extrapolation: float

    def at(self, round: int) -> tuple[float, float]:
        return 1.0, self.extrapolation


Steps = ConstantSteps | TheoremSteps | LocalSteps


def step_settings(steps: Steps) -> dict[str, float]:
    """The rule's parameters, under their keys in a scenario's [algorithm]."""
    return {name: value for name, value in asdict(steps).items() if value is not None}


def steps_from(settings: dict[str, float]) -> Steps:
    if "step_size" in settings:
        return ConstantSteps(**settings)
    return TheoremSteps(**settings) if "lipschitz" in settings else LocalSteps(**settings)
