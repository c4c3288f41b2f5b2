import os
import socket
import subprocess
import sys

import pytest

from chped_jax.cli.hosts import slurm_tasks_gpus

# Each is one Slurm task, on a node of its own with four GPUs.
PROGRAM = """
import random, jax
from chped_jax.cli.hosts import join_processes
from chped_jax.runtime.hosts import Hosts
join_processes(True, None, None, None)
hosts, messages = Hosts(), [b"short", random.Random(0).randbytes(100_000_000)]
print(hosts.exchange(messages[hosts.index]) == messages, jax.config.values["jax_cuda_visible_devices"])
hosts.exchange(b"")
"""


@pytest.mark.smoke
@pytest.mark.slow
def test_two_slurm_tasks_keep_all_their_gpus_and_exchange_100_megabytes():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    job = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "127.0.0.1", "SLURM_NTASKS": "2", "SLURM_LOCALID": "0"}
    job |= {"SLURM_STEP_TASKS_PER_NODE": "1(x2)", "CUDA_VISIBLE_DEVICES": "0,1,2,3", "JAX_PLATFORMS": "cpu"}
    job |= {"JAX_COORDINATOR_PORT": port, "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}"}
    tasks = [
        subprocess.Popen(
            [sys.executable, "-c", PROGRAM],
            env=os.environ | job | {"SLURM_PROCID": task, "SLURM_NODEID": task},
            stdout=subprocess.PIPE,
            text=True,
        )
        for task in "01"
    ]
    try:
        assert [task.communicate(timeout=120)[0] for task in tasks] == ["True 0,1,2,3\n"] * 2
    finally:
        for task in tasks:
            task.kill()


@pytest.mark.parametrize(
    ("tasks", "node", "task", "more", "gpus"),
    [
        ("1", 0, 0, {}, [0, 1, 2, 3]),
        ("4(x2)", 1, 2, {}, [2]),
        ("4(x2),2", 2, 1, {}, [1, 3]),
        ("4", 0, 3, {"CUDA_VISIBLE_DEVICES": "3"}, [0]),
        ("2", 0, 1, {"CUDA_VISIBLE_DEVICES": "2,3", "SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        ("1", 0, 0, {"CUDA_VISIBLE_DEVICES": "", "SLURM_GPUS_ON_NODE": "2"}, [0, 1]),
        ("1", 0, 0, {"CUDA_VISIBLE_DEVICES": ""}, None),
        ("1", 0, 0, {"JAX_LOCAL_DEVICE_IDS": "1"}, None),
    ],
)
def test_the_tasks_of_a_node_share_out_its_gpus(tasks, node, task, more, gpus):
    environment = {"SLURM_STEP_TASKS_PER_NODE": tasks, "SLURM_NODEID": str(node), "SLURM_LOCALID": str(task)}
    assert slurm_tasks_gpus(environment | {"CUDA_VISIBLE_DEVICES": "0,1,2,3"} | more) == gpus
