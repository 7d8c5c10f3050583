"""The methods, one in each folder. `docs/architecture.md` describes their files."""
