"""The `navfuse` command."""
