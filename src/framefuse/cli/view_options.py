"""Options for views that lie in separate files."""

import click

views = click.option(
    "--view",
    "views",
    multiple=True,
    metavar="FILE",
    help="The next view, if it has its own file. Repeatable.",
)
only_view = click.option("--only-view", type=int, metavar="N", help="Write only this view, counting from 0.")
