"""write_manual.py UNITHEAP: prints the manual page, from the command's own help."""

import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator

from command_help import Command, Entry, read_command

ENDING = r""".SH ENVIRONMENT
.TP
.B UNITHEAP_OPTIONS
Overrides the options of each heap in a process, as
.I key=value
pairs split by commas or spaces.
.SH SEE ALSO
The pages in
.IR share/doc/unitheap/docs ,
of which
.I options.md
lists every option."""


def escape(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


def synopsis(command: Command) -> str:
    return rf"\fB{' '.join(command.words)}\fR {escape(command.usage)}"


def describe_entry(entry: Entry) -> Iterator[str]:
    yield ".TP"
    term = ", ".join(rf"\fB{escape(name)}\fR" for name in entry.names)
    if entry.value and entry.names[0].startswith("-"):
        term += rf" \fI{escape('|'.join(entry.choices) or entry.value)}\fR"
    yield term
    yield escape(entry.description.rstrip(".") + ".")
    if entry.default:
        yield rf"The default is \fB{escape(entry.default)}\fR."
    if entry.required and entry.names[0].startswith("-"):
        yield "Required."


def describe_footer(paragraph: str) -> Iterator[str]:
    """What follows a line that ends in a colon is kept line for line."""
    yield ".PP"
    prose, colon, block = paragraph.partition(":\n")
    yield escape(prose + colon.strip())
    if block:
        yield from [".RS 2", ".EX", escape(textwrap.dedent(block)), ".EE", ".RE"]


def describe_subcommands(parent: Command) -> Iterator[str]:
    for command in parent.subcommands:
        yield from [f".SS {' '.join(command.words)}", synopsis(command), ".PP"]
        yield escape(command.description + ".")
        for entry in command.positionals + command.options:
            if "--help" not in entry.names:
                yield from describe_entry(entry)
        for paragraph in command.footer:
            yield from describe_footer(paragraph)
        yield from describe_subcommands(command)


def manual(command: Command, version: str) -> Iterator[str]:
    yield from [f'.TH UNITHEAP 1 "" "{version}" "User Commands"', ".nh", ".ad l"]
    summary = command.description.rstrip(".")
    yield from [".SH NAME", rf"unitheap \- {escape(summary[0].lower() + summary[1:])}"]
    yield from [".SH SYNOPSIS", "\n.br\n".join(map(synopsis, command.subcommands))]
    yield from [".SH DESCRIPTION", escape(command.description)]
    for paragraph in command.footer:
        yield from describe_footer(paragraph)
    yield ".SH OPTIONS"
    for entry in command.options:
        yield from describe_entry(entry)
    yield ".SH COMMANDS"
    yield from describe_subcommands(command)
    yield ENDING


def main(program: str) -> None:
    version = subprocess.check_output([program, "--version"], text=True).strip()
    print("\n".join(manual(read_command(program, ["unitheap"]), version)))


if __name__ == "__main__":
    main(*sys.argv[1:])
