"""The default way to fill gaps: a small network that is trained on the map itself."""
