"""Developing several triangles together."""
