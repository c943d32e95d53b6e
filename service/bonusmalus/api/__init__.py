"""The HTTP service: `app.create_app`, and the schemas in `inputs` and `models`."""
