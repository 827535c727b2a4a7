"""Harmonic transforms, radial elements and rotations. Knows no planet."""
