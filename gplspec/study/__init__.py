"""From a config to datasets: what each stage of a study computes. Knows no Snakemake."""
