"""Starting JAX for a command: which kind of device, and which other processes."""

import ipaddress
from typing import Annotated

import typer

from chped_jax.errors import InputError

Distributed = Annotated[
    bool, typer.Option("--distributed", help="Join the other processes of a Slurm, MPI or cloud TPU job.")
]
Coordinator = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Join other processes by hand: where process 0 listens."),
]
Processes = Annotated[int | None, typer.Option(help="With --coordinator: how many there are.")]
ProcessId = Annotated[int | None, typer.Option(help="With --coordinator: this one's number, from 0.")]

_HEARTBEAT_SECONDS = 30


def join_processes(
    distributed: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> bool:
    """Whether this process is the one that prints."""
    import jax

    by_hand = coordinator, processes, process_id
    if not distributed and by_hand == (None, None, None):
        return True
    arguments: dict = {} if by_hand == (None, None, None) else _by_hand(*by_hand)
    # Results travel through the coordinator, so no port is opened for collectives. And a sweep can be
    # resumed at any point, so SIGTERM may simply end it.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(**arguments, heartbeat_timeout_seconds=_HEARTBEAT_SECONDS)
    except (ValueError, RuntimeError) as error:
        remedy = "" if arguments else "; outside a cluster, give --coordinator, --processes and --process-id"
        raise InputError(f"cannot join the other processes: {str(error).rstrip('.')}{remedy}") from None
    return jax.process_index() == 0


def _by_hand(coordinator: str | None, processes: int | None, process_id: int | None) -> dict:
    if coordinator is None or processes is None or process_id is None:
        raise InputError("--coordinator, --processes and --process-id go together; give all three")
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"--coordinator: must be HOST:PORT, such as node1:29500, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise InputError(
            f"--process-id: must be at least 0 and below --processes ({processes}), not {process_id}"
        )
    return {
        "coordinator_address": coordinator,
        "num_processes": processes,
        "process_id": process_id,
        "coordinator_bind_address": coordinator if _is_loopback(host) else None,
        "cluster_detection_method": "deactivate",
    }


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
