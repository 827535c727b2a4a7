# The core, ocean and ice shell of Enceladus, from Cassini's gravity and its shape.
# docs/guides/fitting.md gives the source of each number. It needs no data files.
title: The interior of Enceladus

models:
  enceladus:
    label: Enceladus
    layers:
      - {shape: {sphere: 192e3}, density: 2400}
      - {shape: {sphere: 229e3}, density: 1020}
      - shape: {coefficients: {c00: 252220, c20: -3510, c22: 857, c30: 420}, normalization: unnorm}
        density: 925
    gm: 7.210443e9
    fit_layer: 0
    rotation_period: 118387
    primary: {gm: 3.7931e16, position: [238.04e6, 0, 0]}
    eccentricity: 0.0047
    ocean: 1
    equilibrium: {compensation: 1, accuracy: 1e-6}
    stokes: {lmax: 6, reference_radius: 254.2e3}
    fit:
      parameters:
        layers.0.shape.sphere: {uniform: [170e3, 210e3], label: Core radius}
        layers.1.shape.sphere: {uniform: [210e3, 245e3], label: Radius of the ocean's top}
        layers.1.density: {normal: [1020, 10], label: Ocean density}
        layers.2.density: {normal: [925, 5], label: Ice density}
      data:
        j2: {value: 5435.2e-6, sigma: 34.9e-6}
        c22: {value: 1549.8e-6, sigma: 15.6e-6}
        j3: {value: -115.3e-6, sigma: 22.9e-6}
      assumes: >
        A uniform core, ocean and shell. The shell floats, by Airy isostasy with equal pressures,
        and the shape has no error. The libration is predicted, and not fitted.
      published: >
        A shell of 23 ± 4 km over an ocean of 38 ± 4 km (Beuthe et al. 2016, arXiv:1610.00548). Their
        isostasy minimises stress. With this shape and isostasy, and a libration of 0.120°, Hemingway
        & Mittal (2019) find a shell of 19 to 24 km over an ocean of 35 to 39 km. Park et al.
        (2024, doi:10.1029/2023JE008054) fit a libration of 0.091°, and find a shell of 27 to 33 km.
    solver: {lmax: 24}
    sections: {meridian: {normal: [0, -1, 0]}}
    # The shell is thinnest at the south pole, which this projection shows whole.
    plots: {figures: [sections, topography], projection: polar, topography_ellipsoid: best}
