"""The rule with its thresholds: a rectangle for each class in the plane of two latent fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.simulation.plurigaussian.rules import Tree, leaves

_FAR = 8.0


@dataclass(frozen=True, eq=False)
class Layout:
    """Rectangles that tile the unit square. The fields are independent, so an area is a proportion."""

    tree: Tree
    boxes: Floats
    """(class, field, 2): the lower and upper edge, as probabilities."""

    @classmethod
    def of(cls, tree: Tree, proportions: Floats) -> Layout:
        boxes, shares = np.empty((len(proportions), 2, 2)), proportions.tolist()

        def divide(node: Tree, box: list[tuple[float, float]], axis: int) -> None:
            if not isinstance(node, tuple):
                boxes[node] = box
                return
            sizes = [sum(shares[k] for k in leaves(part)) for part in node]
            low, high = box[axis]
            edges = [low + (high - low) * sum(sizes[:i]) / sum(sizes) for i in range(len(node))] + [high]
            for i, part in enumerate(node):
                side = (edges[i], edges[i + 1])
                divide(part, [box[0], side] if axis else [side, box[1]], 1 - axis)

        divide(tree, [(0.0, 1.0), (0.0, 1.0)], 0)
        return cls(tree, boxes)

    @property
    def fields(self) -> int:
        return 2 if self.boxes[:, 1, 0].any() else 1

    @property
    def proportions(self) -> Floats:
        return np.asarray(np.diff(self.boxes)[..., 0].prod(axis=1))

    @property
    def thresholds(self) -> Floats:
        """The edges as values of the fields."""
        return np.asarray(special.ndtri(self.boxes))

    @property
    def apart(self) -> Bools:
        """The pairs whose rectangles share not even a corner."""
        beyond = (self.boxes[:, None, :, 0] > self.boxes[None, :, :, 1] + 1e-12).any(axis=2)
        return np.asarray(beyond | beyond.T)

    def classify(self, values: Sequence[Floats]) -> Ints:
        """The class at each value of the fields."""
        classes = np.zeros(values[0].shape, np.int16)
        for k, box in enumerate(self.thresholds[1:], 1):
            inside = np.ones(classes.shape, bool)
            for field, (low, high) in zip(values, box, strict=False):
                inside &= (field >= low) & (field < high)
            classes[inside] = k
        return classes

    def along(self, field: int, correlations: Floats) -> Floats:
        """(correlation, i, j): the chance that one field suits class i at one place and j at another."""
        edges, at = np.unique(self.boxes[:, field].ravel(), return_inverse=True)
        levels = np.clip(special.ndtri(edges), -_FAR, _FAR)
        below = bivariate_normal(levels[:, None], levels, correlations[:, None, None])
        strips = below[:, at[1::2]] - below[:, at[::2]]
        return np.maximum(strips[:, :, at[1::2]] - strips[:, :, at[::2]], 0)

    def joint(self, correlations: Sequence[Floats]) -> Floats:
        """(lag, i, j): the chance of class i at one place and j at another, from each field's correlation."""
        return np.asarray(np.prod([self.along(f, rho) for f, rho in enumerate(correlations)], axis=0))


def bivariate_normal(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(X < h, Y < k) for standard normals with correlation `rho`, by Owen's T function."""
    h, k = (np.where(level == 0, 1e-12, level) for level in (h, k))
    rho = np.clip(rho, -1 + 1e-14, 1 - 1e-14)
    root = np.sqrt(1 - rho * rho)
    wedges = special.owens_t(h, (k / h - rho) / root) + special.owens_t(k, (h / k - rho) / root)
    return np.asarray((special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2 - wedges)
