"""Finding a layout that keeps forbidden pairs apart and explains which classes lie next to which."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from gpdgeo.categorical.sites import Label
from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import InputError, listed
from gpdgeo.core.seeds import generator
from gpdgeo.simulation.plurigaussian.layout import Layout
from gpdgeo.simulation.plurigaussian.rules import RuleLike, Tree, read_forbidden, read_rule, rule_text, tidy

MOST_CLASSES = 16
_CORRELATIONS = np.array([0.3, 0.6, 0.8, 0.92, 0.98, 0.997])
_CLOSE = 3
"""The position of the correlation at which a thin barrier between forbidden classes is penalized."""
_STARTS = 4
_STARTS_UNTIL_MET = 30
_TRIALS = 5000


def choose_layout(
    labels: Sequence[Label],
    proportions: Floats,
    rule: RuleLike | None,
    forbid: RuleLike | None,
    contacts: Floats | None,
) -> Layout:
    """The layout of the rule, or the best that `forbid` allows. `contacts` counts neighboring classes."""
    forbidden = read_forbidden(forbid, labels)
    if rule is not None:
        layout = Layout.of(read_rule(rule, labels), proportions)
        if (broken := forbidden & ~layout.apart).any():
            raise InputError(
                f"with these proportions, the rule '{rule_text(layout.tree, labels)}' lets forbidden classes "
                f"touch: {pairs_text(broken, labels)}. Put a class between them, or leave out the rule."
            )
        return layout
    if contacts is None and not forbidden.any():
        return Layout.of(tuple(range(len(labels))), proportions)
    if len(labels) > MOST_CLASSES:
        raise InputError(
            f"a rule can be found for up to {MOST_CLASSES} classes, and there are {len(labels)}. "
            "Give a rule, or merge classes."
        )
    count, side = connected_components(~forbidden)
    if count > 1:
        cut_off = listed(repr(labels[k]) for k in range(len(side)) if side[k] == np.bincount(side).argmin())
        raise InputError(f"forbid lets {cut_off} touch none of the other classes. Allow a contact.")
    if contacts is None:  # Every allowed contact is wanted.
        contacts = np.outer(proportions, proportions) + 2 * np.diag(proportions)
    layout = _search(proportions, forbidden, contacts * ~forbidden / contacts.sum())
    if (broken := forbidden & ~layout.apart).any():
        raise InputError(
            "no layout of two fields was found that keeps every forbidden pair apart. The best, "
            f"'{rule_text(layout.tree, labels)}', joins {pairs_text(broken, labels)}. Allow that contact."
        )
    return layout


def pairs_text(pairs: Bools, labels: Sequence[Label]) -> str:
    return listed((f"{labels[i]} and {labels[j]}" for i, j in np.argwhere(np.triu(pairs))), 6)


def _search(proportions: Floats, forbidden: Bools, contacts: Floats) -> Layout:
    """Climb the likelihood of the contacts from several starts, moving or swapping one class at a time."""

    @functools.cache
    def score(tree: Tree) -> tuple[int, float]:
        layout = Layout.of(tree, proportions)
        joint = layout.along(0, _CORRELATIONS)[:, None] * layout.along(1, _CORRELATIONS)
        likelihood = (np.log(joint + 1e-5) * contacts).sum(axis=(2, 3)).max()
        leak = joint[_CLOSE, _CLOSE][forbidden].sum()
        # Rounded, so that mirror images tie on every machine.
        return -int((forbidden & ~layout.apart).sum()), round(float(likelihood - 20 * leak), 8)

    count = len(proportions)
    best: Tree = tuple(range(count))
    for start in range(_STARTS_UNTIL_MET):
        spent = score.cache_info().currsize / _TRIALS
        if spent > 3 or (not score(best)[0] and (start >= _STARTS or spent > 1)):
            break
        tree: Tree = tuple(generator(0, "rule", start).permutation(count).tolist())
        before = None
        while tree != before:
            before = tree
            for k in range(count):
                swaps = (_swapped(tree, k, other) for other in range(k))
                tree = max(itertools.chain([tree], _moved(tree, k), swaps), key=score)
        best = max(best, tree, key=score)
    return Layout.of(best, proportions)


def _moved(tree: Tree, k: int) -> Iterator[Tree]:
    rest = tidy(_without(tree, k))
    yield from _inserted(rest, k)
    yield from ((k, rest), (rest, k))


def _without(tree: Tree, k: int) -> Tree:
    return tuple(_without(part, k) for part in tree if part != k) if isinstance(tree, tuple) else tree


def _inserted(tree: Tree, k: int) -> Iterator[Tree]:
    if not isinstance(tree, tuple):
        yield from ((tree, k), (k, tree))
        return
    for i in range(len(tree) + 1):
        yield (*tree[:i], k, *tree[i:])
    for i, part in enumerate(tree):
        for grown in _inserted(part, k):
            yield (*tree[:i], grown, *tree[i + 1 :])


def _swapped(tree: Tree, a: int, b: int) -> Tree:
    if isinstance(tree, tuple):
        return tuple(_swapped(part, a, b) for part in tree)
    return {a: b, b: a}.get(tree, tree)
