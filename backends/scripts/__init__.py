"""Running a user's whole PyNN script, whichever simulator it asks for, on a backend."""
