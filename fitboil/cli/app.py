"""fitboil app."""

import click


@click.command()
@click.argument("files", metavar="[FOLDER] [FILE]...", nargs=-1)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The port to use. [any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(files: tuple[str, ...], port: int, no_browser: bool) -> None:
    """Work in the browser: drop a spreadsheet or a figure, and get the answer.

    With a FOLDER, the page edits the project in it, and saves each change. Without one, download the project before
    you stop. Each FILE, zipped project or dataset is added. Only this computer can reach the page. Ctrl+C stops it.

    \b
    Example:
      fitboil app campaign.xlsx
      fitboil app .
    """
    import signal
    import threading
    import webbrowser

    from fitboil.app.serving import listening

    with listening(files, port) as server:
        for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # like Ctrl+C, these must remove the copies of the files
            signal.signal(getattr(signal, name), signal.default_int_handler)
        click.echo(server.url)
        click.echo("The page is at that address until you press Ctrl+C.", err=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()  # some browsers block
        server.run()
