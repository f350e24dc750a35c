"""Pages that stand in for the dashboard. They need none of its scripts and no socket, so they always show."""

from jinja2 import Template


def _page(body: str) -> Template:
    head = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{{ title }}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<body style="max-width: 52rem; margin: 2rem auto; padding: 0 1rem; font: 18px/1.5 system-ui, sans-serif">
<h1>{{ title }}</h1>
"""
    page: Template = Template(head + body, autoescape=True)
    return page


FAULT = _page(
    '<pre role="alert" style="white-space: pre-wrap; overflow-wrap: anywhere; font-size: 15px">{{ words }}</pre>'
)
FULL = _page("""<p role="alert">{{ reason }} This page tries again by itself every {{ seconds }} seconds.</p>
<p>Whoever started the server can raise the limit with <code>{{ variable }}</code>.</p>
<script>setTimeout(() => location.reload(), 1000 * {{ seconds }})</script>""")
