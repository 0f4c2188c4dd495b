"""Compiles the Java class library into a C++ file that holds its class files.

usage: pack_library.py OUTPUT.cc LIBRARY_FILE...
"""

import pathlib
import re
import subprocess
import sys
import tempfile

# Java has no generics over primitives, so the sources use two directives.
#
# "// include NAME" stands for shared/NAME.inc, in which $CLASS is the including
# class and $PRIMITIVE is the type that it boxes.
INCLUDE = re.compile(r"^ *// include (\w+)\n", re.M)
# The lines from "// for T in a b" to "// end" are repeated, with $T standing
# for each word, $TITLE for it with a capital and $BOX for its box.
REPEAT = re.compile(r"^ *// for T in ((?:.+\n +//  )*.+)\n((?s:.*?))^ *// end\n", re.M)

BOXES = {"int": "Integer", "char": "Character"}
PRIMITIVES = {box: primitive for primitive, box in BOXES.items()}

THROWABLE = """package {package};
public class {name} extends {parent} {{
  public {name}() {{}}
  public {name}(String message) {{ super(message); }}
  public {name}(String message, Throwable cause) {{ super(message, cause); }}
  public {name}(Throwable cause) {{ super(cause); }}
  protected {name}(String message, Throwable cause, boolean suppress, boolean trace) {{
    super(message, cause, suppress, trace);
  }}
}}
"""

PACKED = """#include "examples/jvm/class_path.h"

const std::map<absl::string_view, absl::string_view>& jvm::LibraryClassFiles() {{
  static constexpr std::pair<absl::string_view, absl::string_view> kFiles[] = {{
{entries}
  }};
  static const std::map<absl::string_view, absl::string_view> by_name(
      std::begin(kFiles), std::end(kFiles));
  return by_name;
}}
"""


def repeat(block: re.Match[str]) -> str:
    return "".join(
        block[2]
        .replace("$TITLE", word.title())
        .replace("$T", word)
        .replace("$BOX", BOXES.get(word, word.title()))
        for word in block[1].replace("//", "").split()
    )


def expand(file_name: str, files: dict[str, str]) -> str:
    text = files[file_name]
    while INCLUDE.search(text):
        text = INCLUDE.sub(lambda line: files[f"{line[1]}.inc"], text)
    name = file_name.removesuffix(".java")
    primitive = PRIMITIVES.get(name, name.lower())
    text = text.replace("$CLASS", name).replace("$PRIMITIVE", primitive)
    return REPEAT.sub(repeat, text)


def throwables(table: str) -> dict[str, str]:
    """The source of each class in the table, by file name."""
    sources = {}
    for line in table.splitlines():
        if line and not line.startswith("#"):
            full_name, parent = line.split()
            package, name = full_name.rsplit(".", 1)
            sources[f"{name}.java"] = THROWABLE.format(
                package=package, name=name, parent=parent
            )
    return sources


def compile_java(sources: dict[str, str]) -> dict[str, bytes]:
    """Compiles against no other class library, so that nothing can be missing."""
    with tempfile.TemporaryDirectory() as directory:
        root = pathlib.Path(directory)
        for name, text in sources.items():
            (root / name).write_text(text, encoding="utf-8")
        flags = "-J-XX:TieredStopAtLevel=1 -J-XX:+UseSerialGC -source 8 -target 8"
        flags += " -encoding UTF-8 -Xlint:-options -nowarn -XDsuppressNotes -bootclasspath . -d ."
        subprocess.run(["javac", *flags.split(), *sources], cwd=root, check=True)
        return {
            str(path.relative_to(root).with_suffix("")): path.read_bytes()
            for path in sorted(root.rglob("*.class"))
            if not path.match("java/lang/invoke/*")  # Only javac needs these.
        }


def entry(name: str, data: bytes) -> str:
    escaped = "".join(f"\\{byte:o}" for byte in data)
    return f'    {{"{name}", {{"{escaped}", {len(data)}}}}},'


def main() -> None:
    output, *paths = map(pathlib.Path, sys.argv[1:])
    files = {path.name: path.read_text(encoding="utf-8") for path in paths}
    sources = throwables(files["throwables.txt"])
    sources |= {name: expand(name, files) for name in files if name.endswith(".java")}
    entries = (entry(name, data) for name, data in compile_java(sources).items())
    output.write_text(PACKED.format(entries="\n".join(entries)), encoding="utf-8")


if __name__ == "__main__":
    main()
