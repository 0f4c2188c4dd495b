"""Reads what a command and its subcommands say to --help, in CLI11's layout."""

import dataclasses
import re
import subprocess

# The column in which an entry's description starts.
COLUMN = 30


@dataclasses.dataclass
class Entry:
    """An option, a positional argument or a subcommand."""

    names: list[str]
    value: str  # Such as "SECONDS" or "{json,text}"; empty for a flag.
    default: str
    required: bool
    description: str

    @property
    def choices(self) -> list[str]:
        return self.value[1:-1].split(",") if self.value.startswith("{") else []


@dataclasses.dataclass
class Command:
    words: list[str]  # Such as ["unitheap", "run"].
    description: str
    usage: str  # What follows the words.
    positionals: list[Entry]
    options: list[Entry]
    subcommands: list["Command"]
    footer: list[str]  # Its paragraphs.


def parse_entry(lines: list[str]) -> Entry:
    term, rest = lines[0], lines[1:]
    # A term that reaches the column has its description on the lines below.
    if not rest or term[COLUMN - 2:COLUMN] == "  ":
        term, rest = term[:COLUMN], [term[COLUMN:], *rest]
    # An option's ties to others come last, and are no part of its value.
    term = re.sub(r" (Needs|Excludes):.*", "", term)
    names, *details = re.sub(r", +", ",", term).split()
    value = " ".join(word for word in details if word not in ("...", "REQUIRED"))
    # The default is "=3" or " [3]", by CLI11's version.
    parts = re.fullmatch(r"(?:\w+:(?={))?(.*?)(?:=(\S*)| \[(\S*)\])?", value)
    assert parts is not None
    return Entry(
        names=names.split(","),
        value=parts[1],
        default=parts[2] or parts[3] or "",
        required="REQUIRED" in details,
        description=" ".join(" ".join(rest).split()),
    )


def parse_entries(text: str) -> list[Entry]:
    entries = re.split(rf"\n(?! {{{COLUMN}}})", text)
    return [parse_entry(entry.split("\n")) for entry in entries]


def read_command(program: str, words: list[str]) -> Command:
    """Describes `words`, of which the first is the name that `program` goes by."""
    text = subprocess.check_output([words[0], *words[1:], "--help"], executable=program, text=True)
    text = re.sub(r" +$", "", text, flags=re.MULTILINE)
    # Some versions name the command without its parents.
    usage = re.search(rf"^(?:Usage: )?(?:\S+ )*?{words[-1]} (\[OPTIONS\].*)", text, re.MULTILINE)
    if usage is None:
        raise ValueError(f"the help of {words} has no usage line")

    sections: dict[str, list[Entry]] = {"positionals": [], "options": [], "subcommands": []}
    footer = []
    for paragraph in re.split(r"\n\n+", text[usage.end():].strip("\n")):
        heading, _, body = paragraph.partition(":\n")
        if heading.lower() in sections:
            sections[heading.lower()] = parse_entries(body)
        else:
            footer.append(paragraph)
    if not sections["options"]:
        raise ValueError(f"the help of {words} lists no options")

    return Command(
        words=words,
        description=" ".join(text[:usage.start()].split()),
        usage=usage[1],
        positionals=sections["positionals"],
        options=sections["options"],
        subcommands=[
            read_command(program, [*words, entry.names[0]]) for entry in sections["subcommands"]
        ],
        footer=footer,
    )
