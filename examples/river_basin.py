"""Three firms pollute a river, under caps at two stations, and agree on a price for pollution.

With caps of 100 it is problem A.13 in the test collection of Facchinei and Kanzow. The agents solve
that one, and the central solver draws the curves for other caps.
"""

import matplotlib.pyplot as plt
import numpy as np

import clusternash as cn

cost = cn.Formula(
    "unit_cost * x + rising_cost * x**2 - x * (3 - 0.01 * S)",
    unit_cost=[0.1, 0.12, 0.15],
    rising_cost=[0.01, 0.05, 0.01],
)
# What reaches a station, for each unit of a firm's output.
pollution = {"station 1": [3.25, 1.25, 4.125], "station 2": [2.2915, 1.5625, 2.8125]}


def basin(cap):
    limits = [cn.Limit(upper=cap, weights=own, name=name) for name, own in pollution.items()]
    return cn.Game([1, 1, 1], 1, cost, cn.Box(0, np.inf), limits=limits)


result = cn.run(basin(100), engine="array")
print(result)

caps = np.arange(40, 500, 20)
solved = [cn.solve(basin(cap)) for cap in caps]

figure, (output, price) = plt.subplots(1, 2, figsize=(6, 3.4), layout="constrained")
output.plot(caps, [own.x[:, 0] for own in solved], label=["firm 1", "firm 2", "firm 3"])
output.plot([100] * 3, result.x[:, 0], "ko")
output.set(xlabel="Cap at each station", ylabel="Output")
output.legend(frameon=False)
price.plot(
    caps, [own.limit_prices[0][0] for own in solved], color="grey", label="the central solver"
)
price.plot(100, result.limit_prices[0][0], "ko", label="the agents")
price.set(xlabel="Cap at each station", ylabel="Price at station 1")
price.legend(frameon=False)
figure.savefig("river_basin.png")
