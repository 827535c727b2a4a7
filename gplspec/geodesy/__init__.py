"""What users derive from a field: slopes, geoids, figures of equilibrium and crusts."""
