"""Multiple-point simulation: cells drawn in turn, by how often their pattern occurs in an image."""
