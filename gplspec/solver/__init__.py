"""The operator, preconditioner, load and solution. Knows no files."""
