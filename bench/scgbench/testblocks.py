"""The option sets in the test block at the end of a PETSc tutorial."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

LOOP = re.compile(r"\{\{([^}]*)\}[^}]*\}")  # {{a b}} and {{a b}separate output}


@dataclass(frozen=True)
class OptionSet:
    name: str
    ranks: int
    options: str


@dataclass
class Block:
    """A test, a set of tests, or the whole block. What it says holds for those within it."""

    depth: int
    values: dict[str, str] = field(default_factory=dict)
    inner: list["Block"] = field(default_factory=list)


def parse(text: str) -> Block:
    found = re.search(r"/\*TEST(.*)TEST\*/", text, re.DOTALL)
    lines = found[1].replace("\\\n", " ") if found else ""
    open_blocks = [Block(-1)]
    for indent, key, value in re.findall(r"^( *)(\w+):([^#\n]*)", lines, re.MULTILINE):
        while open_blocks[-1].depth >= len(indent):
            open_blocks.pop()
        outer = open_blocks[-1]
        if key in ("test", "testset", "build"):
            open_blocks.append(Block(len(indent), outer.values if key == "build" else {}))
            outer.inner += open_blocks[-1:] if key != "build" else []
        else:
            outer.values[key] = f"{outer.values.get(key, '')} {value}".strip()
    return open_blocks[0]


def leaves(block: Block, inherited: dict[str, str]) -> Iterator[dict[str, str]]:
    values = {**inherited, **{key: f"{inherited.get(key, '')} {value}".strip() for key, value in block.values.items()}}
    if not block.inner and block.depth >= 0:
        yield values
    for inner in block.inner:
        yield from leaves(inner, values)


def option_sets(source: Path, meets: Callable[[str], bool]) -> list[OptionSet]:
    """Those that need no data files, and whose requirements are met. A loop gives its first value."""
    found: dict[tuple[int, str], OptionSet] = {}
    for number, test in zip(itertools.count(1), leaves(parse(source.read_text(errors="replace")), {})):
        options, ranks = (LOOP.sub(lambda m: m[1].split()[0], test.get(key, "")) for key in ("args", "nsize"))
        needs = test.get("requires", "").replace(",", " ").split()
        if "$" in options or {"TODO", "localrunfiles", "command"} & test.keys() or not all(map(meets, needs)):
            continue
        key = (int(ranks.split()[-1]) if ranks else 1, options)
        found.setdefault(key, OptionSet(test.get("suffix", str(number)).replace(" ", "_"), *key))
    return list(found.values())
