"""→ benchmarks/NAME.nc."""

from job import Job
from snakemake.script import snakemake

from gplspec.study.benchmarks import run_benchmark

with Job(snakemake) as job:
    job.write(run_benchmark(job.settings["name"], *job.input.shape), "benchmark")
