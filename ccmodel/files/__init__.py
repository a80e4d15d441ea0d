"""Reading and writing scenarios, and reading tables."""
