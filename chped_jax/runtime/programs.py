"""Compiled programs that take rows in batches of one shape, on every core or device."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding

from chped_jax.checks.findings import warn_about
from chped_jax.checks.wording import shorten
from chped_jax.kernels.one_kernel import one_kernel_allowed
from chped_jax.kernels.platforms import traced_for
from chped_jax.runtime import cache
from chped_jax.runtime.devices import platform_of, solver_device
from chped_jax.runtime.digest import digest_of
from chped_jax.runtime.fork import require_unforked

_CPU_OPTIONS: dict[str, Any] = {
    # At level 3 LLVM unrolls the short loop over bats before it can vectorise it, and leaves it scalar.
    "xla_backend_optimization_level": 2,
    # LLVM leaves half of an AVX-512 processor's vectors unused unless it is asked. Others ignore this.
    "xla_cpu_prefer_vector_width": 512,
    # The default order invites XLA to hand microseconds of work to other threads, at a loss.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Every core has a batch of its own already.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_SECONDS_A_WAIT = 0.1
_this_thread = threading.local()


class Seconds(NamedTuple):
    """How long a call spent on compiling, and on everything else."""

    compile: float
    run: float

    def in_words(self) -> str:
        return f"{self.run:,.2f} s, and {self.compile:,.2f} s of compiling"


class _Recipe(NamedTuple):
    """All that goes into a program."""

    build: Callable[..., Callable]
    static: tuple
    structure: Any
    leaves: tuple
    devices: tuple
    platform: str
    options: tuple
    settings: tuple  # of JAX
    is_one_kernel: bool = False


class Program:
    """`build(*static)`, a function of (*shared, *rows), compiled with x64 on.

    `shared` and `rows` are examples that give the shapes. Each device takes as many rows as `rows` has.
    `in_one_kernel` takes effect only in a program that `is_one_kernel`.
    """

    def __init__(
        self,
        build: Callable[..., Callable],
        static: tuple,
        shared: tuple,
        rows: tuple,
        devices: Sequence = (),
        is_many_kernels: bool = False,
        is_brief: bool = False,
        is_one_kernel: bool = False,
    ) -> None:
        require_unforked()
        devices = tuple(devices or solver_device(None))
        self.batch = len(jax.tree.leaves(rows)[0]) * len(devices)
        # A CPU is one device to JAX, and our loops are too short to share out, so each core takes a batch.
        # A search of many kernels has more threads, so that a batch is already waiting when one ends.
        self.threads = max(usable_cores() // len(devices), 1) if platform_of(devices) == "cpu" else 1
        self.threads += is_many_kernels * max(self.threads // 2, 1)
        self._everywhere, by_row = _shardings(devices)
        shapes = (
            jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=self._everywhere), shared),
            jax.tree.map(
                lambda x: jax.ShapeDtypeStruct((self.batch, *x.shape[1:]), x.dtype, sharding=by_row), rows
            ),
        )
        leaves, structure = jax.tree.flatten(shapes)
        # XLA's older code generator takes half the time. Only such a search runs faster with the newer.
        options = (
            {"xla_cpu_use_fusion_emitters": is_many_kernels} | _CPU_OPTIONS
            if devices[0].platform == "cpu"
            else {}
        )
        if is_brief and options:  # it compiles in under half the time, and runs at under half the speed
            options["xla_backend_optimization_level"] = 0
        recipe = _Recipe(
            build=build,
            static=static,
            structure=structure,
            leaves=tuple(leaves),
            devices=devices,
            platform=platform_of(devices),
            options=tuple(options.items()),
            settings=cache.jax_settings(),
        )
        if cache.has_users_code(static):
            self._executable = _compile_users_code(recipe)
        elif is_one_kernel and devices[0].platform == "cpu":
            self._executable = _compile_one_kernel(recipe)
        else:
            self._executable = _compile(recipe)

    @property
    def compiled(self) -> Any:
        return self._executable.program

    @property
    def device_bytes(self) -> int:
        """What the batches that are in flight hold on each device."""
        use = self.compiled.memory_analysis()
        return self.threads * (use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes)

    def avoid_lapack_deadlock(self) -> None:
        """Batched LAPACK calls wait for other threads of XLA's pool, so batches on every core would hang."""
        if "lapack_" in self.compiled.as_text():
            self.threads = 1

    def __call__(self, shared: tuple, rows: tuple, keep: Callable = lambda outputs: outputs) -> Any:
        """What `keep` picks from the outputs for any number of rows, as NumPy arrays."""
        (outputs,) = self.one_ahead([(shared, rows)], keep)
        return outputs

    def one_ahead(self, calls: Iterable[tuple[tuple, tuple]], keep: Callable) -> Generator[Any, None, None]:
        """The same for each (shared, rows). While the caller works on one's outputs, the next is computed.

        The caller only waits, so Ctrl-C reaches it at once.
        """
        pool, started = ThreadPoolExecutor(self.threads), deque[Callable]()
        try:
            for shared, rows in calls:
                started.append(self._start(pool, shared, rows, keep))
                if len(started) > 1:
                    yield started.popleft()()
            yield from (outputs() for outputs in started)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _start(self, pool: ThreadPoolExecutor, shared: tuple, rows: tuple, keep: Callable) -> Callable:
        count = len(jax.tree.leaves(rows)[0])
        starts = range(0, count, self.batch)
        if len(starts) > 4:
            with jax.enable_x64(True):
                shared = jax.device_put(shared, self._everywhere)

        def one_batch(start: int) -> Any:
            chosen = np.minimum(np.arange(start, start + self.batch), count - 1)  # the last row fills up
            arguments = *shared, *jax.tree.map(lambda x: x[chosen], rows)
            with jax.enable_x64(True):  # the setting is local to a thread
                return self._executable.run(
                    lambda program: jax.tree.map(np.asarray, keep(program(*arguments)))
                )

        batches = [pool.submit(one_batch, start) for start in starts]
        return lambda: jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *map(_result_of, batches))


def in_threads(work: Callable, items: Iterable, threads: int) -> list:
    """The caller only waits, so Ctrl-C reaches it at once, however long XLA is busy."""
    pool = ThreadPoolExecutor(threads)
    try:
        started = [pool.submit(work, item) for item in items]
        return list(map(_result_of, started))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _result_of(future: Future) -> Any:
    """Wait in short steps, because on Windows Ctrl-C cannot interrupt a wait that has no timeout."""
    while not wait([future], _SECONDS_A_WAIT).done:
        pass
    return future.result()


def side_by_side(slower: Callable[[], Any], quicker: Callable[[], Any]) -> list:
    """Tracing holds Python's lock and compiling does not, so one is traced while the other compiles."""
    is_traced = threading.Event()

    def first() -> Any:
        _this_thread.when_traced = is_traced.set
        try:
            return slower()
        finally:
            is_traced.set()

    def second() -> Any:
        is_traced.wait()
        return quicker()

    return in_threads(lambda make: make(), (first, second), 2)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _shardings(devices: tuple) -> tuple[Any, Any]:
    """For what every device needs, and for rows."""
    if len(devices) == 1:
        return make_single_device_sharding(devices[0]), make_single_device_sharding(devices[0])
    mesh = Mesh(np.array(devices), ("rows",))
    return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("rows"))


def _compile_with_known(lowered: Any, options: dict[str, Any]) -> Any:
    """XLA's options come and go between releases, and ours only affect speed."""
    try:
        return lowered.compile(options or None)
    except jax.errors.JaxRuntimeError as error:
        known = {name: value for name, value in options.items() if name not in str(error)}
        if known == options:
            raise
        return _compile_with_known(lowered, known)


def _lower(recipe: _Recipe, *, is_users: bool = False) -> Any:
    function, (shared, rows) = recipe.build(*recipe.static), recipe.structure.unflatten(recipe.leaves)
    if len(recipe.devices) > 1:
        everywhere, by_row = _shardings(recipe.devices)
        specs = (everywhere.spec,) * len(shared) + (by_row.spec,) * len(rows)
        function = jax.shard_map(
            function, mesh=by_row.mesh, in_specs=specs, out_specs=by_row.spec, check_vma=False
        )
    if is_users:
        function = _as_new(function)
    # A caller's strictness is for its own arrays, and must not fail on ours.
    promotion = jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard")
    with (
        jax.enable_x64(True),
        traced_for(recipe.platform),
        one_kernel_allowed(recipe.is_one_kernel),
        promotion[0],
        promotion[1],
    ):
        lowered = jax.jit(function, keep_unused=is_users).lower(*shared, *rows)
    getattr(_this_thread, "when_traced", lambda: None)()
    return lowered


def _as_new(function: Callable) -> Callable:
    """JAX would not trace a function that it has seen."""
    return lambda *arguments: function(*arguments)


def _executable(
    identity: tuple | None, devices: tuple, options: tuple, lower: Callable[[], Any]
) -> cache.Executable:
    def compile_afresh() -> Any:
        with jax.enable_x64(True):
            return _compile_with_known(lower(), dict(options))

    with jax.enable_x64(True):
        return cache.Executable(identity and (*identity, options), devices, compile_afresh)


@functools.lru_cache(maxsize=64)
def _compile(recipe: _Recipe) -> cache.Executable:
    """Our own code does not change under its name, so a program that is known is not even traced."""
    shapes = [(leaf.shape, leaf.dtype) for leaf in recipe.leaves]
    name = recipe.build.__module__, recipe.build.__name__
    identity = *name, recipe.static, recipe.structure, shapes, recipe.platform, recipe.is_one_kernel
    return _executable(identity, recipe.devices, recipe.options, lambda: _lower(recipe))


def _compile_one_kernel(recipe: _Recipe) -> cache.Executable:
    """Compile the program as one kernel. If XLA cannot, warn and compile its ordinary form."""
    # XLA would hand a large reduction to YNNPACK, which no such kernel can call.
    options = (*recipe.options, ("xla_cpu_experimental_ynn_fusion_type", ""))
    try:
        return _compile(recipe._replace(options=options, is_one_kernel=True))
    except Exception as error:
        cause = shorten(str(error).partition("\n")[0] or type(error).__name__)
    warn_about("speed", f"the fastest form of a search did not compile ({cause}), so the ordinary form runs")
    return _compile(recipe)


@dataclass(frozen=True)
class _Lowered:
    """Equal to any other that would compile to the same program."""

    identity: tuple
    devices: tuple
    options: tuple
    program: Any = field(compare=False)


def _compile_users_code(recipe: _Recipe) -> cache.Executable:
    """It is traced every time: a new function may do the same as before, and the same one something new."""
    lowered = _lower(recipe, is_users=True)
    if (digest := digest_of(lowered)) is None:
        return _executable(None, recipe.devices, recipe.options, lambda: lowered)
    identity = digest, lowered.in_tree, lowered.out_tree, recipe.settings
    return _compile_lowered(_Lowered(identity, recipe.devices, recipe.options, lowered))


@functools.lru_cache(maxsize=64)
def _compile_lowered(lowered: _Lowered) -> cache.Executable:
    return _executable(lowered.identity, lowered.devices, lowered.options, lambda: lowered.program)
