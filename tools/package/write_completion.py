"""write_completion.py UNITHEAP TEMPLATE: prints the completion for Bash.

The template holds the logic. Its tables are filled from the command's own help.
"""

import pathlib
import shlex
import sys
from collections.abc import Iterator

from command_help import Command, read_command


def walk(command: Command) -> Iterator[Command]:
    yield command
    for subcommand in command.subcommands:
        yield from walk(subcommand)


def tables(top: Command) -> Iterator[str]:
    rows: dict[str, dict[str, list[str]]] = {"subcommands": {}, "options": {}, "values": {}}
    for command in walk(top):
        path = " ".join(command.words)
        rows["subcommands"][path] = [sub.words[-1] for sub in command.subcommands]
        rows["options"][path] = [name for option in command.options for name in option.names]
        for option in command.options:
            if option.value:
                rows["values"] |= {f"{path} {name}": option.choices for name in option.names}
    for name, table in rows.items():
        yield f"  local -A {name}=("
        for key, words in table.items():
            yield f"    [{shlex.quote(key)}]={shlex.quote(' '.join(words))}"
        yield "  )"


def main(program: str, template: str) -> None:
    before, after = pathlib.Path(template).read_text(encoding="utf-8").split("  # @TABLES@")
    print(before + "\n".join(tables(read_command(program, ["unitheap"]))) + after, end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
