# A made-up icy moon of fixed GM, with a sweep over the radius of its core. It needs no data.
title: A layered moon

models:
  moon:
    label: A made-up icy moon
    layers:
      - {shape: {sphere: 190e3}, density: 2400}
      - {shape: {ellipsoid: [236e3, 230e3, 227e3], center: [0, 0, -4e3]}, density: 1020}
      - {shape: {ellipsoid: [257e3, 251e3, 248e3]}, density: 920}
    gm: 7.21e9
    solver: {lmax: 24}
    rotation_period: 118387
    primary: {gm: 3.7931e16, position: [238e6, 0, 0]}
    stokes: {lmax: 6, reference_radius: 252e3}
    sweep:
      layers.0.shape.sphere: [160e3, 175e3, 190e3, 205e3]
    plots: {figures: [surface_gravity, mapping]}
