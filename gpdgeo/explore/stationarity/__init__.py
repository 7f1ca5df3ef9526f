"""Whether the spatial structure is the same in every direction and in every part of the area."""
