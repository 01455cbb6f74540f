"""Homes in three streets shift their load out of the evening peak, and talk only to neighbours.

The cost is that of the example of Zhu, Wang, Liu and Chen: discomfort, plus a bill at a price that
rises with the total load. Here each home keeps its daily energy. The numbers are made up.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import clusternash as cn

hours, random = np.arange(24), np.random.default_rng(1)
morning = np.exp(-((hours - random.normal(7.5, 0.7, (12, 1))) ** 2) / 4)
evening = np.exp(-((hours - random.normal(18.5, 0.7, (12, 1))) ** 2) / 6)
wished = random.uniform(0.7, 1.3, (12, 1)) * (0.3 + 0.7 * morning + 1.8 * evening)  # kW

game = cn.Game(
    clusters=[3, 4, 5],
    dimension=24,
    cost=cn.DemandResponse(wished, slope=0.01, base_price=0.15, weight=0.12),
    set=cn.Budget(0.5 * wished, 4, total=wished.sum(axis=1)),
)
streets = nx.disjoint_union_all([nx.cycle_graph(size) for size in (3, 4, 5)])
everyone = nx.compose(streets, nx.Graph([(2, 3), (6, 7), (11, 0)]))
scenario = cn.Scenario(game, network={"intra": [streets], "inter": [everyone]})
result = cn.run(scenario, engine="array")
lossy = cn.run(scenario, engine="array", settings={"faults.packet_loss": 0.3})
print(result)

figure, (links, load, error) = plt.subplots(
    1, 3, figsize=(10, 3.1), width_ratios=[3, 4, 4], layout="constrained"
)
colours = np.repeat(["C0", "C1", "C2"], [3, 4, 5])
nx.draw_kamada_kawai(everyone, ax=links, node_color=colours, node_size=170, edge_color="grey")
links.set_title("12 homes in 3 streets")
load.plot(hours, wished.sum(axis=0), "--", color="grey", label="before")
load.plot(hours, result.x.sum(axis=0), color="black", label="at the equilibrium")
load.set(title="They flatten their peak", xlabel="Hour", ylabel="Total load, kW", ylim=0)
load.legend(frameon=False)
for run, colour, label in [(result, "black", "no loss"), (lossy, "C3", "30% of messages lost")]:
    error.semilogy(run.history["round"], run.history["relative_error"], color=colour, label=label)
error.set(title="With no coordinator", xlabel="Round", ylabel="Relative error")
error.legend(frameon=False)
figure.savefig("demand_response.png")
