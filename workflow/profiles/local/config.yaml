# One machine: gplspec run --profile local
cores: all
keep-going: true
rerun-incomplete: true
