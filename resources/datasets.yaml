# Public data that a config can name with `dataset:`. Each file is looked for in the folder that
# GPLSPEC_DATA names, then in the user's cache, then at its url. Its SHA-256 is always checked.
TABLEA1.DAT:
  credit: Phobos shape, Willner et al. 2014
  sha256: 2bcec14f0e82cd9aa5cfb95c15d832a4ecf44cbfeed60a676a83db5cdbf6c11c
  url: https://raw.githubusercontent.com/adcm2/gplspec/479b8c3023152ac92d045232d8755ad149b28452/modeldata/TABLEA1.DAT
TABLEA2.DAT:
  credit: the same shape unnormalised, Willner et al. 2014
  sha256: 48a8eaf4ebd2ca4ec3df0f5108bba5633c51a0347b92a6458bb73a3f067654d4
  url: https://raw.githubusercontent.com/adcm2/gplspec/479b8c3023152ac92d045232d8755ad149b28452/modeldata/TABLEA2.DAT
prem.200:
  credit: PREM, Dziewonski and Anderson 1981
  sha256: 4c3c53ca04e785ff4fd853cf211fe94e353ef70d6052a526122d0f279a3519ea
  url: https://raw.githubusercontent.com/adcm2/gplspec/479b8c3023152ac92d045232d8755ad149b28452/modeldata/prem.200
SPani_dvs.nc:
  credit: SPani tomography, Tesoniero et al. 2015, from IRIS EMC
  sha256: 4c1694ddc48dc9960efff3068ca3775bccd82a055e61fb7007fc661a8e3e4015
  url: https://raw.githubusercontent.com/adcm2/gplspec/479b8c3023152ac92d045232d8755ad149b28452/modeldata/SPani_dvs.nc
HMSL-S06_dvs.nc:
  credit: HMSL-S06 tomography, from IRIS EMC
  sha256: 84cb0e4b868d4ea5d40ead1f1e4305ff5ad31e9dccaea7d919a9dd477abf796b
  url: https://raw.githubusercontent.com/adcm2/gplspec/479b8c3023152ac92d045232d8755ad149b28452/modeldata/HMSL-S06_dvs.nc
crust1.bd9.gmt:
  credit: Moho of CRUST1.0, as longitude, latitude and elevation
  sha256: 8c9634e0dd72cc0a4b9a627ba5ca531c27ebd19785e7d7a9e96c262d4bad0168
Eros_ver64q.vtk:
  credit: Eros shape, from the repository NASA-Planetary-Science/sbmt-client
  sha256: 122764f4cd6fc21b2b290f948d56397d041f800db8720e81b6ea4bfced983ca9
n15acoeff.tab:
  credit: Eros gravity NEAR15A, Konopliv, PDS data set NEAR-A-5-COLLECTED-MODELS-V1.0
  sha256: e08068e2ea5167bee685ae00a8596144964e1da71ab16c51f2328f642d0be90e
itokawa_32.obj:
  credit: Itokawa shape, from the repository bbercovici/SBGAT
  sha256: 4126b3a7532d1762a7bda02407440cd55383ab62465b25f1de42c2ddc644ded9
