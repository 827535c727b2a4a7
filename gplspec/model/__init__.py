"""Shapes, densities, layers and mappings. Knows no solver."""
