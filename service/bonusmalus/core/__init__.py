"""The mathematics, free of HTTP, files and settings: one module a concept or model."""
