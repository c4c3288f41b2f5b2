"""The command's compilation cache, which spares every later process the compiling."""

import os
from pathlib import Path

from chped_jax.cli.output import say_aside


def use_compilation_cache() -> None:
    """Keep compiled programs in a folder of the user's own: CHPED_CACHE_DIR, or none if that is empty."""
    import platformdirs

    from chped_jax.runtime.cache import store_in

    chosen = os.environ.get("CHPED_CACHE_DIR", platformdirs.user_cache_dir("chped", appauthor=False))
    if not chosen:
        return
    folder = Path(chosen)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        say_aside(f"Warning: compiling without a cache, since {folder} cannot be made: {error.strerror}")
        return
    # Whoever can write to the cache can run code as this user. Root can anyway.
    if hasattr(os, "getuid") and (status.st_uid not in (os.getuid(), 0) or status.st_mode & 0o022):
        say_aside(f"Warning: compiling without a cache, since other users can write to {folder}")
        return
    store_in(folder)
