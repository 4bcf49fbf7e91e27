"""Networks of equal modules on a plane, flat or nested."""
