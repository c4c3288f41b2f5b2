"""Messages between the processes that `jax.distributed` has joined.

They go through its coordination service, and not through device collectives: results are
already on the host, and the devices need no link to each other.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import jax

from chped_jax.errors import InputError

_BYTES_A_PART, _MILLISECONDS_A_PART = 2**21, 120_000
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
        try:
            self._send(message)
            messages = [
                message if index == self.index else self._receive(index) for index in range(self.count)
            ]
            if self._round > 1:  # all have read the last round, or they would not have written this one
                self._client.key_value_delete(self._folder(self._round - 1, self.index))
        except jax.errors.JaxRuntimeError as error:
            raise InputError("lost the other processes; start them all again to go on") from error
        return messages

    def _send(self, message: bytes) -> None:
        """In parts, and last their number. Only that is waited for, as a wait must outlast the transfer."""
        folder, starts = self._folder(self._round, self.index), range(0, len(message), _BYTES_A_PART)
        for part, start in enumerate(starts):
            self._client.key_value_set_bytes(f"{folder}/{part}", message[start : start + _BYTES_A_PART])
        self._client.key_value_set(f"{folder}/parts", str(len(starts)))

    def _receive(self, index: int) -> bytes:
        folder, get = self._folder(self._round, index), self._client.blocking_key_value_get_bytes
        parts = range(int(self._wait_for(f"{folder}/parts")))
        return b"".join(get(f"{folder}/{part}", _MILLISECONDS_A_PART) for part in parts)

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

    def _folder(self, turn: int, index: int) -> str:
        return f"{self._prefix}/{turn}/{index}"

    def _wait_for(self, key: str) -> bytes:
        while True:  # in short waits, so that Ctrl-C and other processes' failures get through
            try:
                return self._client.blocking_key_value_get_bytes(key, 500)
            except jax.errors.JaxRuntimeError as error:
                if "DEADLINE_EXCEEDED" not in str(error):
                    raise
            for _, cause in self._client.key_value_dir_get(f"{self._prefix}/failure"):
                raise InputError(cause)
