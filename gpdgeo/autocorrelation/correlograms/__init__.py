"""Moran's I and Geary's C by contiguity order or distance band."""
