"""The release's number, apart from `kpi` so that every layer can import it."""

__version__ = "1.2.0.dev0"
