"""Density sources → density.nc."""

from job import Job
from snakemake.script import snakemake

from gplspec.study.ingest import ingest_densities

with Job(snakemake) as job:
    job.write(ingest_densities(job.input.shape, job.settings, job.sources), "density")
