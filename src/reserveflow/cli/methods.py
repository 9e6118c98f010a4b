"""`reserveflow methods`."""

import click


@click.command("methods")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the methods and their options, or describe one."""
    from textwrap import fill

    from reserveflow.cli.terminal import show
    from reserveflow.methods.core.plan import SMALL_TRIANGLE
    from reserveflow.methods.core.registry import all_methods, find_method
    from reserveflow.schemas.reference import describe_settings

    def wrapped(text: str) -> str:
        return fill(text, 100, initial_indent="    ", subsequent_indent="      ", break_on_hyphens=False)

    for method in [find_method(name)] if name else all_methods():
        limit = f", up to {SMALL_TRIANGLE} origins" if method.is_costly else ""
        show(
            method.name + (f"  (in the default set{limit})" if method.default_rank is not None else ""),
            "bold",
        )
        show(f"\n{method.description}\n" if name else wrapped(method.summary))
        show(wrapped(f"Needs: {method.needs}"))
        show(wrapped(f"Measures: {', '.join(method.measures) or 'it takes none'}"))
        settings = describe_settings(method.options)
        if name is None:
            show(wrapped(f"Options: {', '.join(setting.key for setting in settings) or 'none'}") + "\n")
            continue
        for setting in settings:
            show(f"\n  {setting.key}: {setting.kind}; default {setting.default}", "bold")
            show(wrapped(setting.description))
    if name is None:
        show("`reserveflow methods NAME` describes a method and each of its options.")
