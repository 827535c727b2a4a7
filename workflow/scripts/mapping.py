"""shape.nc → mapping.nc."""

from job import Job
from snakemake.script import snakemake

from gplspec.study.forward import mapping_stage

with Job(snakemake) as job:
    job.write(mapping_stage(job.input.shape, job.settings), "mapping")
