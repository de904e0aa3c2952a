"""From any result to its fits, and back."""
