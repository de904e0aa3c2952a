"""Decide what each location's record is. Every fact about a record has one rule, and it is here."""
