"""What users look at: a study's page, the 3-D view, and figures on request."""
