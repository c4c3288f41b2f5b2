"""Messages between the processes that `jax.distributed` has joined.

They go through its coordination service, and not through device collectives: results are small and
already on the host, and the devices need no link to each other.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import jax

from chped_jax.errors import InputError

_calls = itertools.count()  # every process makes the same calls in the same order


class Hosts:
    """Without `jax.distributed` this is one process, which only talks to itself."""

    def __init__(self) -> None:
        self.index, self.count = 0, 1
        self._client: Any = None
        if jax.distributed.is_initialized():
            from jax._src.distributed import global_state  # JAX has no public way to its key-value store

            self._client, self.index, self.count = (
                global_state.client,
                global_state.process_id,
                global_state.num_processes,
            )
        self._prefix, self._round = f"chped/{next(_calls)}", 0

    def exchange(self, message: bytes) -> list[bytes]:
        """Every process's message, in order. All must call it."""
        if self.count == 1:
            return [message]
        self._round += 1
        self._client.key_value_set_bytes(self._key(self._round, self.index), b"." + message)  # never empty
        messages = [self._wait_for(self._key(self._round, index))[1:] for index in range(self.count)]
        if self._round > 1:  # all have read the last round, or they would not have written this one
            self._client.key_value_delete(self._key(self._round - 1, self.index))
        return messages

    @contextlib.contextmanager
    def failing_together(self) -> Iterator[None]:
        """An error in one process stops those that wait for it."""
        try:
            yield
        except BaseException as error:
            if self.count > 1:
                with contextlib.suppress(jax.errors.JaxRuntimeError):  # another has failed first
                    cause = str(error) or type(error).__name__
                    self._client.key_value_set(
                        f"{self._prefix}/failure/first", f"process {self.index}: {cause}"
                    )
            raise

    def _key(self, turn: int, index: int) -> str:
        return f"{self._prefix}/{turn}/{index}"

    def _wait_for(self, key: str) -> bytes:
        while True:  # in short waits, so that Ctrl-C and other processes' failures get through
            try:
                return self._client.blocking_key_value_get_bytes(key, 500)
            except jax.errors.JaxRuntimeError as error:
                if "DEADLINE_EXCEEDED" not in str(error):
                    raise InputError("lost the other processes; start them all again to go on") from error
            for _, cause in self._client.key_value_dir_get(f"{self._prefix}/failure"):
                raise InputError(cause)
