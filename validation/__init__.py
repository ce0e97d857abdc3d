"""The long studies behind docs/evidence.md. Each module's ``run(seed)`` returns its section."""
