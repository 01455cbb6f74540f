"""Three fleets of electric vehicles charge overnight, and fill the valley in the other load.

After Ma, Callaway and Hiskens, "Decentralized charging control of large populations of plug-in
electric vehicles" (2013), with fleets as the players. The numbers are made up.
"""

import matplotlib.pyplot as plt
import numpy as np

import clusternash as cn

hours = np.arange(12)  # from 20:00
other_load = np.array([310, 290, 250, 200, 165, 150, 145, 145, 155, 185, 240, 285])  # kW
fleets = {"taxis": 6, "vans": 10, "commuters": 14}
arrival = np.repeat([5, 0, 1], list(fleets.values()))
charger = 7.0 * (hours >= arrival[:, None])  # kW, and none while a car is away
need = np.random.default_rng(0).uniform(15, 35, 30)  # kWh by morning

game = cn.Game(
    clusters=list(fleets.values()),
    dimension=12,
    # Battery wear, and a price that rises faster than the load.
    cost=cn.Formula("0.003 * x**2 + 0.25 * x * ((other + S) / 300)**1.5", other=other_load),
    set=cn.Budget(0, charger, total=need),
    cluster_names=list(fleets),
)
result = cn.run(game, engine="array")
print(result)

by_fleet = result.strategies_frame().groupby("cluster", sort=False).sum()
on_arrival = np.diff(np.minimum(charger.cumsum(axis=1), need[:, None]), prepend=0).sum(axis=0)

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
axes.bar(hours, other_load, 1, align="edge", color="lightgrey", label="other load")
for (name, load), top in zip(by_fleet.iterrows(), by_fleet.cumsum().to_numpy(), strict=True):
    axes.bar(hours, load, 1, other_load + top - load, align="edge", label=name)
axes.stairs(other_load + on_arrival, baseline=None, color="k", ls="--", label="charging on arrival")
axes.set_xticks(range(0, 13, 2), [f"{(20 + hour) % 24:02}:00" for hour in range(0, 13, 2)])
axes.set(ylabel="kW", xlim=(0, 12), ylim=(0, 480))
axes.legend(frameon=False, ncols=2, loc="upper right")
figure.savefig("ev_charging.png")
