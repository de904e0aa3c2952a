"""The samples that model="auto" finds for itself."""
