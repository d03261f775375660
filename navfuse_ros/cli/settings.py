"""`navfuse settings`."""

from typing import Annotated

import typer

from navfuse_ros.cli.options import Config, Overrides


def settings(
    config: Config = None,
    overrides: Overrides = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a table.")] = False,
) -> None:
    """List every setting with its value, as a file that --config reads."""
    from navfuse_ros.formats.config import load_settings
    from navfuse_ros.formats.settings_reference import as_markdown, as_yaml

    loaded = load_settings(config, overrides or [])
    typer.echo(as_markdown(loaded) if markdown else as_yaml(loaded), nl=False)
