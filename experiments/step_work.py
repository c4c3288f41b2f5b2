"""The work of one turn of a loop, read from the text of a program that XLA has compiled."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Work(NamedTuple):
    kernels: int = 0
    waits: int = 0  # times that the host reads a flag from the device
    traffic: int = 0  # bytes of each kernel's operands and results, whole, as if nothing stayed in a cache


_INSTRUCTION = re.compile(r"%([\w.-]+) = (\(.*?\)|\S+) ([a-z-]+)\((.*?)\)(.*)")
_NO_KERNEL = "parameter", "constant", "tuple", "get-tuple-element", "bitcast"


def _size(types: str) -> int:
    arrays = re.findall(r"\b(?:pred|[fsu](\d+))\[([\d,]*)\]", types)
    return sum(
        int(bits or 8) // 8 * int(np.prod([int(n) for n in shape.split(",") if n])) for bits, shape in arrays
    )


def _turns(attributes: str) -> int | None:
    found = re.search(r'known_trip_count":\{"n":"(\d+)', attributes)
    return int(found[1]) if found else None


def work_of_a_step(module: str, steps: int) -> Work:
    """Of the loop that has so many steps, with its inner loops of known length written out.

    A loop of unknown length counts as two waits and no turn. That holds for `repeat_while`, our only one.
    """
    blocks = re.findall(r"^(?:ENTRY )?%([\w.-]+) [^\n]*\{\n(.*?)^\}", module, re.MULTILINE | re.DOTALL)
    computations = {name: _INSTRUCTION.findall(text) for name, text in blocks}

    def parts(loop: str) -> Iterator[Work]:
        body = computations[re.findall(r"body=%([\w.-]+)", loop)[0]]
        sizes = {name: _size(types) for name, types, *_ in body}
        for name, _, operation, operands, attributes in body:
            if operation == "while":
                turns = _turns(attributes)
                yield from [Work(waits=2)] if turns is None else list(parts(attributes)) * turns
            elif operation == "conditional":
                yield Work(waits=1)
            elif operation not in _NO_KERNEL:
                yield Work(1, 0, sum(sizes[x] for x in {name, *re.findall(r"%([\w.-]+)", operands)}))

    loops = (line[4] for body in computations.values() for line in body if line[2] == "while")
    (step,) = (loop for loop in loops if _turns(loop) == steps)
    return Work(*map(sum, zip(*parts(step), strict=True)))
