"""One module a model: its schemas, its examples and its `ROUTES`. The app finds them by itself."""
