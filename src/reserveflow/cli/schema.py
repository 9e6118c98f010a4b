"""`reserveflow schema`."""

import click


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of the configuration, for editors."""
    from reserveflow.ingest.drafting.json_schema import schema_text

    click.echo(schema_text(), nl=False)
