"""The report of a study: its tables and figures as Markdown, LaTeX and a page."""
