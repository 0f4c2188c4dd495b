#!/usr/bin/python3
"""Each public C++ header stops too old a language level with one message.

Usage: language_level_test.py HEADER...
"""

import subprocess
import sys


def has_one_message(header: str) -> bool:
    needed, too_old = ("C++17", "c++14") if header.endswith(".hpp") else ("C++20", "c++17")
    result = subprocess.run(["c++", f"-std={too_old}", "-I.", "-fsyntax-only", "-x", "c++", "-"],
                            input=f'#include "{header}"\nUsesTheHeader too;\n',
                            capture_output=True, text=True, check=False)
    messages = [line for line in result.stderr.splitlines() if "error:" in line or "warning:" in line]
    if len(messages) == 1 and f"needs {needed}" in messages[0]:
        return True
    print(f"{header}:\n{result.stderr}")
    return False


if __name__ == "__main__":
    sys.exit(0 if sys.argv[1:] and all(list(map(has_one_message, sys.argv[1:]))) else 1)
