"""Each member's forward.nc → sweep.nc."""

from job import Job

from gplspec.study.products import sweep_stage

with Job() as job:
    job.write(sweep_stage(job.input.members, job.settings), "sweep")
