"""Whether a run differs from the job's pooled runs since their last real change."""
