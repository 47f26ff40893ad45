"""What turns the Markdown pages and the docstrings into a site and a notebook."""
