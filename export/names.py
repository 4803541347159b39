"""Users' names, made fit for formats that cannot hold every character or a name twice."""

from collections.abc import Iterable


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Number the repeats among `names`, and any that is `taken`, so that all differ in more than letter case."""
    used = {name.casefold() for name in taken}
    chosen = []
    for name in names:
        candidate, count = name, 1
        while candidate.casefold() in used:
            count += 1
            candidate = f"{name}-{count}"
        used.add(candidate.casefold())
        chosen.append(candidate)
    return chosen


def printable(text: object, most: int = 200) -> str:
    """Return one line of at most `most` characters, with none that XML or a font would refuse."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text)[: most + 1])
    return line if len(line) <= most else f"{line[: most - 1]}…"
