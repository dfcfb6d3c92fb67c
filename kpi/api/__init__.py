"""The Python functions, their results, and adapters for the data that users hold."""
