"""All that reaches a network from outside: its description, and the tables that give it."""
