"""Reading what the user says about classes: the rule, the forbidden pairs and the proportions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gpdgeo.categorical.sites import Label, plain_label
from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import InputError, check_positive, did_you_mean, listed

RuleLike: TypeAlias = str | Sequence[Any]
"""Classes in order, with groups: ``"a, (b, c), d"`` or ``["a", ["b", "c"], "d"]``."""
Tree: TypeAlias = "int | tuple[Tree, ...]"
"""A class's index, or a group. Groups split the first and the second field in turn."""

_TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[(),]|[^(),]+)\s*""")
_EXAMPLE = (
    "Write it as 'sand, (silt, peat), clay', with quotes around a name that holds a comma or a bracket."
)
_DEEPEST = 64
MAX_LENGTH = 100_000


def read_rule(rule: RuleLike, labels: Sequence[Label]) -> Tree:
    """The tree of a rule that names every class once."""
    tree = _index("rule", _nested("rule", rule), labels)
    counts = np.bincount(leaves(tree), minlength=len(labels))
    for wrong, fault in ((counts > 1, "repeats"), (counts == 0, "leaves out")):
        if wrong.any():
            names = listed(repr(labels[k]) for k in np.flatnonzero(wrong).tolist())
            raise InputError(f"the rule {fault} {names}. Name every class once.")
    return tidy(tree)


def read_forbidden(forbid: RuleLike | None, labels: Sequence[Label]) -> Bools:
    """Which classes must not touch, as a symmetric matrix."""
    apart = np.zeros((len(labels), len(labels)), bool)
    if forbid is None or not (given := _nested("forbid", forbid)):
        return apart
    pairs = given if isinstance(given[0], list) else [given]
    for pair in pairs:
        members = leaves(_index("forbid", pair, labels))
        if len(set(members)) != 2 or len(members) != 2:
            raise InputError(
                f"forbid takes pairs of different classes, not {pair!r}. Write '(sand, clay), (sand, peat)'."
            )
        apart[members, members[::-1]] = True
    return apart


def read_proportions(given: Mapping[Any, float] | pd.Series, labels: Sequence[Label]) -> Floats:
    """The share of each class, from fractions or percentages."""
    shares = np.zeros(len(labels))
    for name, share in given.items():
        shares[_find("proportions", name, labels)] += check_positive(f"the proportion of {name!r}", share)
    if not shares.all():
        names = listed(repr(labels[k]) for k in np.flatnonzero(shares == 0).tolist())
        raise InputError(f"proportions leaves out {names}. Give every class a share.")
    total = shares.sum()
    if abs(total - 1) > 0.021 and abs(total - 100) > 2.1:
        raise InputError(f"the proportions add up to {total:g}. Make them add up to 1, or to 100.")
    if shares.min() < 1e-6 * total:
        raise InputError(
            f"the proportion of {labels[int(shares.argmin())]!r} is under a millionth. Raise it."
        )
    return np.asarray(shares / total)


def rule_text(tree: Tree, labels: Sequence[Label]) -> str:
    """The text that `read_rule` reads back."""
    if isinstance(tree, tuple):
        return ", ".join(
            f"({rule_text(part, labels)})" if isinstance(part, tuple) else rule_text(part, labels)
            for part in tree
        )
    name = str(labels[tree])
    quote = "'" if '"' in name else '"'
    return f"{quote}{name}{quote}" if re.search(r"""[(),]|^['"]""", name) else name


def leaves(tree: Tree) -> list[int]:
    return [k for part in tree for k in leaves(part)] if isinstance(tree, tuple) else [tree]


def tidy(tree: Tree) -> Tree:
    """The same layout without groups of one."""
    if not isinstance(tree, tuple):
        return tree
    parts: list[Tree] = []
    for part in tree:
        if isinstance(part, tuple) and len(part) == 1:  # What it holds splits the same field as `tree`.
            inner = tidy(part[0])
            parts += inner if isinstance(inner, tuple) else [inner]
        else:
            parts.append(tidy(part))
    return parts[0] if len(parts) == 1 else tuple(parts)


def _nested(name: str, given: Any, depth: int = 0) -> Any:
    """Text or sequences as nested lists."""
    if isinstance(given, str) and not depth:
        return _nested(name, _parse(name, given), 1)
    if isinstance(given, list | tuple | np.ndarray | pd.Index):
        if depth > _DEEPEST:
            raise InputError(f"{name} nests over {_DEEPEST} groups. {_EXAMPLE}")
        return [_nested(name, part, depth + 1) for part in given]
    if not depth:
        raise InputError(f"{name} must be text or a list of classes, not {type(given).__name__}. {_EXAMPLE}")
    return given


def _parse(name: str, text: str) -> list[Any]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{name} has {len(text):,} characters; the limit is {MAX_LENGTH:,}. {_EXAMPLE}")
    groups: list[list[Any]] = [[]]
    after_item = False
    for piece in map(str.strip, _TOKEN.findall(text)):
        if after_item != (piece in (",", ")")) or (piece == ")" and len(groups) == 1):
            raise InputError(f"cannot read {name} {text!r:.200} at {piece!r}. {_EXAMPLE}")
        if piece == "(":
            groups.append([])
        elif piece == ")":
            groups[-2].append(groups[-1])
            groups.pop()
        elif piece != ",":
            groups[-1].append(piece[1:-1] if piece[:1] == piece[-1:] in ('"', "'") else piece)
        after_item = piece not in (",", "(")
    if len(groups) > 1 or not after_item:
        raise InputError(f"{name} {text!r:.200} ends too soon. {_EXAMPLE}")
    return groups[0]


def _index(name: str, nested: Any, labels: Sequence[Label]) -> Tree:
    if not isinstance(nested, list):
        return _find(name, nested, labels)
    if not nested:
        raise InputError(f"{name} has an empty group. {_EXAMPLE}")
    return tuple(_index(name, part, labels) for part in nested)


def _find(name: str, label: Any, labels: Sequence[Label]) -> int:
    texts, text = [str(known) for known in labels], str(plain_label(label)).strip()
    if text not in texts:  # A keyboard and a file may compose accents differently.
        text, *texts = (unicodedata.normalize("NFC", each) for each in (text, *texts))
    if text not in texts:
        raise InputError(
            f"{name} names {label!r}, which is not a class.{did_you_mean(text, texts)} "
            f"Classes: {listed(texts, 30)}."
        )
    return texts.index(text)
