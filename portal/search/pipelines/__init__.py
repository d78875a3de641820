"""Query pipelines: rules that an administrator applies to searches."""
