"""Starting JAX for a command: which kind of device, and which other processes."""

import ipaddress
import os
import re
import sys
from collections.abc import Mapping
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


def start_only(device: str | None) -> None:
    """Before JAX is imported. Starting a GPU takes seconds and most of its memory, even if it is not used."""
    if device == "cpu" and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"


def join_processes(
    distributed: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> bool:
    """Whether this process is the one that prints."""
    import jax

    from chped_jax.runtime.hosts import Hosts

    by_hand = coordinator, processes, process_id
    if not distributed and by_hand == (None, None, None):
        return True
    arguments: dict = {} if by_hand == (None, None, None) else _by_hand(*by_hand)
    # Results travel through the coordinator, so no port is opened for collectives. And a sweep can be
    # resumed at any point, so SIGTERM may simply end it.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    try:
        gpus = None if arguments else slurm_tasks_gpus(os.environ)
        jax.distributed.initialize(
            **arguments, local_device_ids=gpus, heartbeat_timeout_seconds=_HEARTBEAT_SECONDS
        )
    except (ValueError, RuntimeError) as error:
        remedy = "" if arguments else "; outside a cluster, give --coordinator, --processes and --process-id"
        raise InputError(f"cannot join the other processes: {str(error).rstrip('.')}{remedy}") from None
    return Hosts().index == 0


def slurm_tasks_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """Its share of those that it sees. JAX alone gives a task one: that of its number on its node."""
    listed = environment.get("SLURM_STEP_TASKS_PER_NODE") or environment.get("SLURM_TASKS_PER_NODE", "1")
    by_node = [
        int(tasks)
        for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", listed)
        for _ in range(int(nodes or 1))
    ]
    visible = environment.get("CUDA_VISIBLE_DEVICES") or environment.get("ROCR_VISIBLE_DEVICES")
    count = len(visible.split(",")) if visible else int(environment.get("SLURM_GPUS_ON_NODE", 0))
    if "SLURM_LOCALID" not in environment or "JAX_LOCAL_DEVICE_IDS" in environment or not count:
        return None
    tasks = by_node[min(int(environment.get("SLURM_NODEID", 0)), len(by_node) - 1)]
    sees_only_its_own = count < tasks or str(count) == environment.get("SLURM_GPUS_PER_TASK")
    return list(range(count) if sees_only_its_own else range(int(environment["SLURM_LOCALID"]), count, tasks))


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
