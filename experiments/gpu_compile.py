"""What XLA's GPU compiler makes of a step of the real sweep programs, on a machine that needs no GPU.

It shows structure, not speed: nothing is run. It needs `pip install ".[gpu-compile]"`, in an environment of
its own, and exits 1 if a step passes its limits.
"""

import argparse
import functools
import os
import sys
from typing import Any, NamedTuple

os.environ["JAX_PLATFORMS"] = "cpu"  # the plugin must not look for a driver
os.environ["CHPED_CACHE_DIR"] = ""
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")

import jax
import numpy as np
from jax.experimental import topologies

import chped_jax as chped
from chped_jax.runtime.programs import in_threads, usable_cores
from chped_jax.sweeps.plan import SweepPlan, make_plan
from chped_jax.sweeps.runner import search_program
from chped_jax.sweeps.tile import runs_per_tile
from experiments.step_work import work_of_a_step


class Gpu(NamedTuple):
    """From NVIDIA's data sheets, for the SXM boards of 80 GB."""

    generation: int
    multiprocessors: int
    lanes: int  # float32, in each
    gigahertz: float
    bytes_a_second: float
    cache_mebibytes: int
    shared_kibibytes: int


GPUS = {"A100": Gpu(8, 108, 64, 1.41, 2.039e12, 40, 164), "H100": Gpu(9, 132, 128, 1.98, 3.352e12, 50, 228)}


class Trial(NamedTuple):
    case: str
    algorithm: str
    most_kernels: int
    most_bytes: int  # an evaluation, in float64; float32 may move half as many
    most_waits: int = 0
    is_public: bool = False  # `init` and `step` under a caller's `vmap`, in place of the sweep
    runs: int = 100  # for each of the nine pulse rates


# The limits are up to a kernel and about a tenth of the bytes above the worse of the two GPUs.
TRIALS = (
    Trial("chp24", "mba", 12, 3_700),
    Trial("chp24", "mba", 12, 3_700, runs=10_000),
    Trial("chp48", "mba", 14, 8_000),
    Trial("chp7", "ba", 15, 1_300),
    Trial("chp24", "mba-plus", 25, 6_400),
    Trial("ieee14", "mba", 131, 85_000, 2),
    Trial("chp24", "mba", 21, 3_300, is_public=True),
    Trial("chp7", "ba", 18, 1_200, is_public=True),
    Trial("chp7", "mba-plus", 28, 2_100, is_public=True),
)


@functools.cache
def device_for(name: str) -> Any:
    gpu, most = GPUS[name], 2**16
    facts = {
        "core_count": gpu.multiprocessors,
        "fpus_per_core": gpu.lanes,
        "clock_rate_ghz": gpu.gigahertz,
        "memory_bandwidth": int(gpu.bytes_a_second),
        "device_memory_size": 80 * 2**30,
        "l2_cache_size": gpu.cache_mebibytes * 2**20,
        "shared_memory_per_core": gpu.shared_kibibytes * 1024,
        "shared_memory_per_block_optin": (gpu.shared_kibibytes - 1) * 1024,
        "shared_memory_per_block": 48 * 1024,
    }
    facts |= {"threads_per_warp": 32, "threads_per_block_limit": 1024, "threads_per_core_limit": 2048}
    facts |= {"registers_per_core_limit": most, "registers_per_block_limit": most}
    facts |= {"block_dim_limit_x": 2**31 - 1, "block_dim_limit_y": most - 1, "block_dim_limit_z": most - 1}
    fields = " ".join(f"{key}: {value}" for key, value in facts.items())
    target = (
        f"gpu_device_info {{ {fields} cuda_compute_capability {{ major: {gpu.generation} }} }} "
        f'platform_name: "CUDA" device_description_str: "{name}" dnn_version_info {{ major: 9 minor: 3 }}'
    )
    return topologies.get_topology_desc(name, "cuda", target_config=target, topology="1x1x1").devices[0]


def _callers_loop(plan: SweepPlan, device: Any, runs: int) -> Any:
    algorithm, params = plan.algorithm, plan.algorithm.Params()

    def one_run(seed: Any, system: chped.System) -> Any:
        keys = jax.random.split(jax.random.key(seed), plan.budget.iterations + 1)
        first = algorithm.init(keys[0], system, params, *plan.budget)
        last, _ = jax.lax.scan(lambda state, key: algorithm.step(key, state, system, params), first, keys[1:])
        return last.best

    there = jax.sharding.SingleDeviceSharding(device)
    system = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, plan.dtype, sharding=there), plan.system)
    with jax.enable_x64(plan.dtype == "float64"):
        seeds = jax.ShapeDtypeStruct((runs,), np.uint32, sharding=there)
        return jax.jit(jax.vmap(one_run, (0, None))).lower(seeds, system).compile()


def report(trial: Trial, gpu: str, dtype: str) -> bool:
    """Prints a row of the table, and returns whether it is within the trial's limits."""
    options: dict[str, Any] = dict.fromkeys(("r0", "grid", "bats", "iterations", "history", "dispatches"))
    plan = make_plan(
        chped.load_case(trial.case), trial.algorithm, runs=trial.runs, seed=0, dtype=dtype, **options
    )
    device = device_for(gpu)
    tile = runs_per_tile(plan, (device,))
    compiled = (
        _callers_loop(plan, device, tile)
        if trial.is_public
        else search_program(plan, (device,), tile).compiled
    )
    work, memory = work_of_a_step(compiled.as_text(), plan.budget.iterations), compiled.memory_analysis()
    each = work.traffic / (tile * plan.budget.bats)
    megabytes = (
        memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    ) / 1e6
    most_bytes = trial.most_bytes * np.dtype(dtype).itemsize / 8
    is_within = work.kernels <= trial.most_kernels and work.waits <= trial.most_waits and each <= most_bytes
    cells = [trial.case, trial.algorithm, "vmap" if trial.is_public else "sweep", gpu, dtype, f"{tile:,}"]
    cells += [f"{figure:,.0f}" for figure in (work.kernels, work.waits, each, megabytes)]
    print(
        f"| {' | '.join(cells)} |{'' if is_within else f' PAST ITS LIMITS: {trial[2:5]}'}\n",
        end="",
        flush=True,
    )
    return is_within


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="every trial on both GPUs, in both precisions")
    arguments = parser.parse_args()
    try:
        targets = [(gpu, dtype) for gpu in GPUS for dtype in ("float64", "float32") if device_for(gpu)]
    except (RuntimeError, NotImplementedError) as error:
        parser.error(f'JAX has no CUDA compiler here ({error}); run pip install ".[gpu-compile]"')
    work = [
        (trial, *target)
        for trial in TRIALS
        for target in (targets if arguments.all or trial is TRIALS[0] else targets[:1])
    ]
    print(
        "| Case | Algorithm | In | GPU | Precision | Runs | Kernels | Host waits | Bytes an "
        "evaluation | Memory (MB) |"
    )
    print("|---|---|---|---|---|--:|--:|--:|--:|--:|")
    return int(not all(in_threads(lambda one: report(*one), work, usable_cores())))


if __name__ == "__main__":
    sys.exit(main())
