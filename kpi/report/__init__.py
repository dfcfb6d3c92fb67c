"""Answers and reports as text, figures, HTML, Markdown and LaTeX."""
