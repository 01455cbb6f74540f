"""Three firms own one, two and three power plants. The game is ill-conditioned.

It is problem A.15 in the test collection of Facchinei and Kanzow. The price reacts to output far
more than any plant's own cost does, which is the case that `smoothed-mirror` is for.
"""

import matplotlib.pyplot as plt

import clusternash as cn

cost = cn.Formula(
    "0.5 * rising_cost * x**2 + unit_cost * x - x * (378.4 - 2 * S)",
    rising_cost=[0.04, 0.035, 0.125, 0.0166, 0.05, 0.05],
    unit_cost=[2, 1.75, 1, 3.25, 3, 3],
)
game = cn.Game([1, 2, 3], 1, cost, cn.Box(0, [80, 80, 50, 55, 30, 40]))
result = cn.run(game, engine="array", settings={"algorithm.method": "smoothed-mirror"})
unsmoothed = cn.run(game, engine="array", rounds=result.rounds, tolerance=0)
print(result)

figure, (output, error) = plt.subplots(1, 2, figsize=(6, 3.4), layout="constrained")
output.bar(range(6), result.x[:, 0], color=["C0", "C1", "C1", "C2", "C2", "C2"])
output.set_xticks(range(6), ["A", "B1", "B2", "C1", "C2", "C3"])
output.set(xlabel="Plant", ylabel="Output")
for run, colour, label in [(unsmoothed, "grey", "Algorithm 1"), (result, "black", "smoothed")]:
    error.semilogy(run.history["round"], run.history["relative_error"], color=colour, label=label)
error.set(xlabel="Round", ylabel="Relative error")
error.legend(frameon=False)
figure.savefig("power_market.png")
