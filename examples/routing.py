"""Twelve depots send traffic over two roads. The more carriers compete, the longer the trip.

The game is that of Orda, Rom and Shimkin, "Competitive routing in multiuser communication networks"
(1993), on Pigou's two roads: the wide one takes an hour, and the narrow one as many hours as its
fraction of the traffic. With k equal carriers that fraction is k / (k + 1).
"""

import matplotlib.pyplot as plt
import numpy as np

import clusternash as cn

cost = cn.Formula("x * (free_time + crowding * S)", free_time=[0, 1], crowding=[1, 0])
carriers = [1, 2, 3, 4, 6, 12]
results = [
    cn.run(cn.Game([12 // k] * k, 2, cost, cn.Simplex(1 / 12)), engine="array") for k in carriers
]
print(results[-1])


def mean_trip(narrow):
    return 60 * (narrow**2 + 1 - narrow)


figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
k = np.linspace(1, 12)
axes.axhline(60, color="grey", ls="--", label="every driver for themselves")
axes.plot(k, mean_trip(k / (k + 1)), color="grey", label="closed form")
axes.plot(carriers, [mean_trip(own.x[:, 0].sum()) for own in results], "o", label="the agents")
axes.set(xlabel="Carriers that own the 12 depots", ylabel="Mean trip, minutes", xticks=carriers)
axes.legend(frameon=False)
figure.savefig("routing.png")
