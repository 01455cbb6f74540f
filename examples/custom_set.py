"""A constraint set of one's own needs a projection and a bounding box."""

import numpy as np

import clusternash as cn


class QuarterDisc:
    """x >= 0 with |x| <= 1, the same for every agent."""

    def project(self, points):
        positive = np.maximum(points, 0)
        return positive / np.maximum(np.linalg.norm(positive, axis=1, keepdims=True), 1)

    def bounds(self):
        return 0, 1


cost = cn.Formula("(x - wish)**2 + 0.1 * S * x", wish=[2.0, 1.0])
print(cn.run(cn.Game([2, 3], 2, cost, QuarterDisc())))
