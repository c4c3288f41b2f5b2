"""A name for what a lowered program computes, whichever Python objects it came from."""

import hashlib
import re
from typing import Any

# Calls into JAX's own libraries and into XLA. Any other, such as a callback, runs code that the text lacks.
_KNOWN_CALL = re.compile(r"lapack_|(cu|hip)(solver|sparse)?_|(mhlo|stablehlo|xla\.sdy)\.|Sharding|SPMD")


def digest_of(lowered: Any) -> str | None:
    """Of the program's text, which has every constant in full. None if the text is not all of the program.

    It must be lowered with `keep_unused`, or the text would not say which of the arguments it reads.
    """
    text = lowered.as_text()
    if not all(map(_KNOWN_CALL.match, re.findall(r'custom_call @"?(\S+)', text))):
        return None
    # JAX passes a captured reference, and under some settings a constant, as an argument of its own.
    main = re.search(r"func\.func public @main\(.*", text)
    if main is None or len(re.findall(r"%arg\d+:", main[0])) != lowered.in_tree.num_leaves:
        return None
    return hashlib.sha256(text.encode()).hexdigest()
