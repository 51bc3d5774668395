"""Seeded JSON of a given size, as the input of parsers and of repair."""

import json
import random


def records(size: int, rng: random.Random) -> str:
    """At least `size` bytes of JSON such as a web service sends, with a line for each record."""

    def word() -> str:
        return "".join(rng.choices("abcdefghijklmnopqrstuvwxyzé", k=rng.randint(2, 9)))

    lines: list[str] = []
    while size > 0:
        record = {
            "id": rng.randrange(10**6),
            "name": f"{word()} {word()}",
            "active": rng.choice([True, False, None]),
            "position": [round(rng.uniform(-180, 180), 4) for _ in range(2)],
            "tags": [word() for _ in range(rng.randrange(5))],
            "note": {
                "text": f'{word()} "{word()}"\n{word()}',
                "weight": rng.random() * 1e-7,
            },
        }
        lines.append(json.dumps(record, ensure_ascii=False))
        size -= len(lines[-1].encode()) + 2
    return "[" + ",\n".join(lines) + "]"
