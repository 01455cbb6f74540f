"""Six batteries buy at noon and sell in the evening. Rivals flatten the load more than one owner.

In the spirit of Atzeni et al., "Demand-side management via distributed energy generation and
storage optimization" (2013), with storage alone. The numbers are made up.
"""

import matplotlib.pyplot as plt
import numpy as np

import clusternash as cn

hours = np.arange(24)
net_load = 50 - 40 * np.exp(-((hours - 12) ** 2) / 12) + 45 * np.exp(-((hours - 19) ** 2) / 7)  # MW

# x is what a battery draws, so a negative x earns the price.
cost = cn.Formula("0.1 * x**2 + x * (20 + net_load + S)", net_load=net_load)
capacity = np.array([[20], [20], [30], [30], [40], [40]])  # MWh
stores = cn.Storage(-capacity / 4, capacity / 4, capacity, initial=5, efficiency=0.95)

owners = {"one owner": [6], "six owners": [1] * 6}
results = {
    name: cn.run(cn.Game(clusters, 24, cost, stores), engine="array")
    for name, clusters in owners.items()
}
print(results["six owners"])

figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
axes.plot(hours, net_load, "--", color="grey", label="no batteries")
for name, result in results.items():
    axes.plot(hours, net_load + result.x.sum(axis=0), label=name)
axes.set(xlabel="Hour", ylabel="Load less solar, MW", ylim=0)
axes.legend(frameon=False)
figure.savefig("batteries.png")
