"""A method of one's own. It runs on both engines and every transport, and `auto` tunes it."""

import clusternash as cn


class HalfSteps(cn.Method):
    """Move only halfway to the mirror step."""

    def start(self, agents, trackers):
        v, y = trackers
        x = agents.start
        by_x, by_aggregate = agents.cost.gradients(x, agents.population * v.start(x))
        return {"x": x, "gradient": by_x + agents.cluster_size * y.start(by_aggregate)}

    def step(self, agents, state, trackers, step_size, extrapolation):
        v, y = trackers
        x = (state["x"] + agents.geometry.step(state["x"], step_size * state["gradient"])) / 2
        by_x, by_aggregate = agents.cost.gradients(x, agents.population * v.track(x))
        return {"x": x, "gradient": by_x + agents.cluster_size * y.track(by_aggregate)}


settings = {"algorithm.method": HalfSteps(), "algorithm.steps": "auto"}
print(cn.run("paper", settings=settings, transport="zmq"))
