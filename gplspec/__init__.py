"""The gravity of irregular, layered bodies, with perturbations and adjoint kernels.

Describe a `Body` by its layers, each a `Shape` with a density. `solve` then returns its `Field`.

Units are SI, except that angles are in degrees and `gravity_anomalies` gives mGal. The frame is
fixed in the body, with x toward longitude 0 and z north. The potential φ is negative, and the
acceleration is −∇φ. Spherical harmonics are real and 4π-normalised, without the Condon–Shortley
phase.

The method is that of Myhill, Maitra & Al-Attar, "Forward and adjoint calculations of gravitational
potential in heterogeneous, aspherical planets", which the docstrings cite as Myhill et al.

The public interface is the names in `gplspec.__all__`, with those of their members that do not
start with an underscore. The modules beneath them may change.
"""

from contextlib import suppress as _suppress

import lazy_loader

# pandas needs this module, which cannot be first imported once the main thread has ended.
with _suppress(RuntimeError):
    from concurrent.futures import thread as _thread  # noqa: F401

# Each name is imported when first used, so that `gplspec --help` need not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
