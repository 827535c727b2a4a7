"""forward.nc → kernels/NAME.nc."""

from job import Job
from snakemake.script import snakemake

from gplspec.study.sensitivity import kernels_stage

with Job(snakemake) as job:
    job.write(kernels_stage(job.input.forward, job.settings), "kernels")
