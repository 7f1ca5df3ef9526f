"""Reading models written in gstat's notation."""

from __future__ import annotations

import dataclasses
import re

from gpdgeo.core.errors import InputError
from gpdgeo.variogram.families import find_family
from gpdgeo.variogram.models import Model, Structure, nest

MAX_LENGTH = 2000

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"\s*({_NUMBER})\s*\*?\s*([^\W\d]+)\s*\(([^()]*)\)\s*")
_ARGUMENT = re.compile(rf"\s*(?:([a-z]+)\s*=\s*)?({_NUMBER})\s*")
_POSITIONS = ("range", "azimuth", "ratio")
_EXAMPLE = "Write it as '0.05 Nug(0) + 0.59 Sph(900)', with anisotropy as Sph(range, azimuth, ratio)."


def parse_model(text: str) -> Model:
    """Read a model such as ``"0.05 Nug(0) + 0.59 Sph(900, 30, 0.5)"``.

    Each term is a partial sill, a family and, in brackets, its range. An anisotropic term adds the
    azimuth of its major axis and the ratio of the minor range to the major. A zonal term, such
    as ``0.2 Sph(300, zonal=120)``, varies along that azimuth alone.

    Examples
    --------
    >>> from gpdgeo.variogram import parse_model
    >>> parse_model("0.1 Nug(0) + 0.5 Mat(300, kappa=1.5)")
    <Model 0.1 Nug(0) + 0.5 Mat(300, kappa=1.5): total sill 0.6, practical range 1423.2>
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the model text has {len(text):,} characters; the limit is {MAX_LENGTH:,}. {_EXAMPLE}"
        )
    parts, position = [], 0
    while term := _TERM.match(text, position):
        parts.append(_structure(term))
        position = term.end()
        if position == len(text):
            return nest(parts)
        if text[position] != "+":
            break
        position += 1
    place = f"at {text[position:].strip()!r}" if text[position:].strip() else "at its end"
    raise InputError(f"cannot read the model {text!r} {place}. {_EXAMPLE}")


def _structure(term: re.Match[str]) -> Structure:
    family, written = find_family(term[2]), term[0].strip()
    names = {field.name for field in dataclasses.fields(family)}
    values = {"psill": float(term[1])}
    for position, piece in enumerate(term[3].split(",") if term[3].strip() else []):
        argument = _ARGUMENT.fullmatch(piece)
        name = argument and (argument[1] or dict(enumerate(_POSITIONS)).get(position))
        if not argument or name not in names or name in values:
            raise InputError(f"cannot read {piece.strip()!r} in the model term {written!r}. {_EXAMPLE}")
        values[name] = float(argument[2])
    if "azimuth" in values and "ratio" not in values:
        raise InputError(
            f"the model term {written!r} has an azimuth but no ratio. {_EXAMPLE} "
            "Decimals take a point, and Matérn's smoothness is kappa=1.5."
        )
    if "range" not in values and family.code != "Nug":
        raise InputError(f"the model term {written!r} has no range. {_EXAMPLE}")
    return family(**values)
