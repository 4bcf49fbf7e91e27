"""The layout of `--help`. Typer's own puts Python's types beside flags and arguments."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    """A command whose help lists its arguments, then its options under their panels' titles."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(each.metavar) for each in self.params if _is_argument(each)), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self.get_params(ctx), formatter)


class Group(TyperGroup):
    """The top-level command, whose help gives the whole first paragraph of each command's."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        helps = {name: each.help or "" for name, each in self.commands.items()}
        with formatter.section("Commands"):
            formatter.write_dl([(name, text.split("\n\n")[0]) for name, text in helps.items()])
        _write_parameters(self.get_params(ctx), formatter)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _write_parameters(parameters: list[Any], formatter: Any) -> None:
    panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for each in parameters:
        if each.hidden:
            continue
        if _is_argument(each):
            title, name, text = "Arguments", each.metavar, each.help
        else:
            panel = getattr(each, "rich_help_panel", None)
            title, text = panel if isinstance(panel, str) else "Options", each.help
            name = f"{' / '.join(each.opts + each.secondary_opts)} {each.metavar or ''}".strip()
            if not each.is_flag and each.default is not None:
                text += f" Default: {each.default}."
        panels.setdefault(title, []).append((name, text))
    for title, rows in panels.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)
