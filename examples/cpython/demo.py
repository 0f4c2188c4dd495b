"""Builds, serialises and drops many records. Run: cpython demo.py [ROUNDS]"""

import collections
import json
import sys

RECORDS_PER_ROUND = 10_000


def make_records(first: int) -> list[dict[str, object]]:
    return [
        {"id": n, "name": f"record {n}" * (n % 7), "scores": list(range(n % 40))}
        for n in range(first, first + RECORDS_PER_ROUND)
    ]


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 12
    recent: collections.deque[object] = collections.deque(maxlen=4)
    characters = 0
    for number in range(rounds):
        text = json.dumps(make_records(number * RECORDS_PER_ROUND))
        recent.append(json.loads(text))
        characters += len(text)
    print(f"made {rounds * RECORDS_PER_ROUND} records, {characters} bytes of JSON")


if __name__ == "__main__":
    main()
