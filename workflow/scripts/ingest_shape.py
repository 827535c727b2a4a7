"""Shape sources → shape.nc."""

from job import Job
from snakemake.script import snakemake

from gplspec.study.ingest import ingest_shapes

with Job(snakemake) as job:
    job.write(ingest_shapes(job.settings, job.sources), "shape")
