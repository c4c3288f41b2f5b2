"""Combined heat and power economic dispatch in JAX.

`__init__.pyi` lists the public names, and every submodule but `plots` is internal. The names load on first
use, so that `chped --help` does not wait for JAX.
"""

import lazy_loader

from chped_jax.runtime import fork

__version__ = "0.2.0"

fork.watch_forks()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
