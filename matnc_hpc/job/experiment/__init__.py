"""Many jobs, named by patterns. Each of them takes the road of a single job."""
