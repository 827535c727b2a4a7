# The crust of Mars, from MOLA's shape and the field GMM-3.
title: The crust of Mars

models:
  mars:
    label: Mars
    layers:
      # As equilibrium_figure flattens a core of radius 1830 km, with the other layers as spheres.
      # The core's share of J2 would otherwise be put down to the Moho.
      - {shape: {ellipsoid: [1832558, 1832558, 1824895]}, density: 6420}
      # 49 km beneath the mean radius. Only the Moho's mean radius is kept.
      - {shape: {sphere: 3340.5e3}, density: 3500}
      - shape: {dataset: gtm090aa_sha.txt, units: m, normalization: 4pi}
        density: 2900
    gm: 4.282837e13
    fit_layer: 0
    rotation_period: 88642.66
    measured: {dataset: gmm3_120_sha.tab, lmax: 90}
    relief:
      layer: 1
      lmax: 90
      half_degree: 50
      assumes: >
        A crust of 2900 kg/m³, polar caps and volcanoes included, on a mantle of 3500 kg/m³. Its
        mean thickness, 49 km, is an input, which gravity cannot fix. The core is uniform, of
        radius 1830 km, and flattened by the spin alone.
      published: >
        42 to 56 km on average (Kim et al. 2023, "Global crustal thickness revealed by surface waves
        orbiting Mars"). MDR Wissen's report of that study gives about 10 km in the Isidis basin,
        where it is thinnest, and 90 km in Tharsis.
    geoid:
      ellipsoid: [3395428, 3377678]
      lmax: 90
      of: [measured, difference]
      bouguer_density: 2900
    solver: {lmax: 96}
    sections: {}
    plots:
      figures: [topography]
      projection: mollweide
      # From a sphere, the flattening would hide the lowlands of the north.
      topography_ellipsoid: [3395428, 3377678]
