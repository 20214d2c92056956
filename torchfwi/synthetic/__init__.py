"""Built-in models, surveys and records."""
