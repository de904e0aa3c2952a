"""Check a call's arguments against the verbs and the models."""
