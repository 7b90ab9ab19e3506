"""How --help looks. Typer's own shows Python's types, and cuts each description short."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


class Command(TyperCommand):
    """Shows each argument by its metavar alone."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for argument in filter(_is_argument, self.get_params(ctx)):
            name = str(argument.metavar)
            pieces.append(name if argument.required else f"[{name}]")
        return pieces

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters: list[Any] = self.get_params(ctx)
        sections = {
            "Arguments": [(p.metavar, p.help) for p in parameters if _is_argument(p) and p.help],
            "Options": [p.get_help_record(ctx) for p in parameters if not _is_argument(p)],
        }
        for heading, records in sections.items():
            if shown := list(filter(None, records)):
                with formatter.section(heading):
                    formatter.write_dl(shown)


class Program(TyperGroup):
    """Lists the commands in their groups, each with the whole first line of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: dict[str, Any] = dict(self.commands)
        width = max(map(len, commands))
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, command in commands.items():
            summary = command.help.partition("\n")[0]
            groups.setdefault(command.rich_help_panel, []).append((name.ljust(width), summary))
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)
