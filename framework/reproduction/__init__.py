"""Running a study, and judging its claims."""
