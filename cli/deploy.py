import click

deploy, node, monitor = (click.Command(name) for name in ("deploy", "node", "monitor"))
