"""The ways to show the page: a server, and a notebook."""
