"""The benchmarks behind docs/benchmarks.md. Each module's ``run()`` returns its section."""
