"""Physical constants, in SI units."""

G = 6.67430e-11
"""The gravitational constant in m³ kg⁻¹ s⁻² (CODATA 2018)."""

EARTH_RADIUS = 6371e3
