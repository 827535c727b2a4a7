"""Running a study's jobs: their start, logs, locks and resources. They compute no stage."""
