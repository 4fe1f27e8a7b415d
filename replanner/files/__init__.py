"""Files as people save them: jobs, event logs and settings."""
