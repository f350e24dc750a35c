"""A Sphinx directive that shows the help of a command, from its parser."""

import argparse
import re
import textwrap
from collections.abc import Iterator
from typing import ClassVar

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from hierleap_viz.commands.cli import parser_for

SHOWN_APART = ("commands", "exit status", "model", "importing", "environment variables")
UNTITLED = ("positional arguments", "options")


class CommandHelp(SphinxDirective):
    """The usage, description and own flags of a command. With `:only:`, just the groups of flags with those titles."""

    required_arguments = 1
    optional_arguments = 1
    option_spec: ClassVar = {"only": lambda titles: titles.split(", ")}

    def run(self) -> list[nodes.Node]:
        parser = parser_for(self.arguments[1] if self.arguments[1:] else None)
        groups = {group.title: group for group in parser._action_groups}
        titles = self.options.get("only") or [title for title in groups if title not in SHOWN_APART]
        shown = [] if "only" in self.options else [*text(parser.description), block(parser.format_usage())]
        for title in titles:
            if title not in UNTITLED:
                shown.append(nodes.rubric(text=title.capitalize()))
            shown += [*text(groups[title].description or ""), *flags(parser, groups[title]._group_actions)]
        return shown


def flags(parser: argparse.ArgumentParser, actions: list[argparse.Action]) -> Iterator[nodes.Node]:
    formatter = parser._get_formatter()
    for action in actions:
        if action.dest != "help":
            term = nodes.term("", "", nodes.literal(text=formatter._format_action_invocation(action)))
            meaning = nodes.definition("", *text(formatter._expand_help(action)))
            yield nodes.definition_list("", nodes.definition_list_item("", term, meaning))


def text(help: str) -> Iterator[nodes.Node]:
    """Paragraphs, with flags as code. One that is indented or has columns keeps its layout."""
    for part in filter(None, help.split("\n\n")):
        if "  " in part:
            yield block(part)
        else:
            pieces = re.split(r"(--[a-z][\w=,-]*\w)", part)
            yield nodes.paragraph("", "", *(nodes.literal(text=p) if p[:2] == "--" else nodes.Text(p) for p in pieces))


def block(lines: str) -> nodes.Node:
    lines = textwrap.dedent(lines).strip()
    return nodes.literal_block(lines, lines, language="text")


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
