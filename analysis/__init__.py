"""Statistics and figures of recordings. Nothing here knows a simulator."""
