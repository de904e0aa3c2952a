"""The numerical work behind the models."""
