"""The verbs, and the variables that each gives. All of it is known before any data is read."""
