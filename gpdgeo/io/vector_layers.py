"""The choice of one layer or sheet among those of a file."""

from __future__ import annotations

from gpdgeo.core.errors import InputError, did_you_mean, listed


def choose_layer(source: str, layer: str | int | None, names: list[str], usable: list[str], noun: str) -> str:
    """The name that `layer` gives, by name or position from 0; without it, the only usable one."""
    if layer is None:
        if len(usable) == 1:
            return usable[0]
        if not usable:
            raise InputError(f"{source} has no {noun} of points, lines or polygons. Choose another file.")
        raise InputError(f"{source} has several {noun}s: {listed(usable)}. Choose one with layer= (--layer).")
    if layer in names:
        return str(layer)
    for name in names:
        if isinstance(layer, str) and name.strip().casefold() == layer.strip().casefold():
            return name
    if str(layer).isdecimal() and int(layer) < len(names):
        return names[int(layer)]
    raise InputError(
        f"{source} has no {noun} {layer!r}.{did_you_mean(layer, names)} It has: {listed(names)}."
    )
