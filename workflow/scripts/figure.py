"""Stage files → one figure."""

from job import Job
from snakemake.script import snakemake

from gplspec.io.netcdf import read_stage
from gplspec.plots.figures import draw

with Job(snakemake) as job:
    draw([read_stage(file) for file in job.input.datasets], job.output.figure, job.settings)
