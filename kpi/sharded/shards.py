"""Shards searched on Dask workers.

Shards that stay on a worker are results of tasks like any other, so Dask spills them when memory
runs short, and computes them again when the worker is lost.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import dask
from dask.delayed import Delayed, delayed

from kpi.block import Block, Shard
from kpi.errors import InputError, RunError
from kpi.kernels.threads import one_thread, thread_count
from kpi.search.shards import (
    FAN_IN,
    LOCAL_ROOM_BYTES,
    JoinedShard,
    KeptOnGpu,
    Progress,
    RowFilter,
    Shards,
    filtered,
    load,
)

T = TypeVar("T")

SHARD_VALUES = 4_000_000
# Cleaning holds the rows, up to three subsets of them, and a tree.
_SHARE_OF_MEMORY = 1 / 6


class DaskShards(Shards):
    def __init__(
        self, shards: Sequence[Any], client: Any = None, progress: Progress | None = None
    ) -> None:
        """Each shard is a future or a delayed value. Without a client, Dask's default serves."""
        super().__init__(shards, progress)
        self._client = client

    @classmethod
    def of(
        cls, shards: Sequence[Shard], client: Any, progress: Progress | None = None
    ) -> "DaskShards":
        # Submitted, not scattered: the scheduler can hand a shard out again when a worker dies.
        with _no_graph_warning():
            futures = [client.submit(_Opaque(shard), key=_key("shard")) for shard in shards]
        return cls(futures, client, progress)

    def fold(self, task: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T:
        from distributed import KilledWorker

        shared_task = _call("task", _Opaque(task))
        results = leaves = [_call("search", _run, shared_task, shard) for shard in self._shards]
        while len(results) > 1:
            groups = [results[start : start + FAN_IN] for start in range(0, len(results), FAN_IN)]
            results = [_call("merge", _merge, _Opaque(merge), group) for group in groups]
        try:
            result = self._computed(results[0], leaves)
        except KilledWorker as error:
            raise RunError(
                "Several workers in a row died on one shard, most likely for want of memory. Give "
                "the workers more memory, or save the input in smaller parts."
            ) from error
        if isinstance(result, InputError):
            raise result
        return result

    def filtered(self, filters: Sequence[RowFilter | None]) -> Shards:
        # A filter that all shards share is sent once.
        sent = {id(one): _call("rows", _Opaque(one)) for one in set(filters)}
        pairs = zip(self._shards, filters, strict=True)
        return self._with(
            [_call("filter", _filtered, s, sent[id(f)]) if f else s for s, f in pairs]
        )

    def on(self, device: str) -> Shards:
        """With "auto", GPUs serve if all workers have one. Else the others would stand idle."""
        if device == "cpu" or self.use_gpus or self._client is None:
            return super().on(device)
        from kpi.sharded import hardware

        if device == "auto" and not hardware.all_have_gpus(self._client):
            return self
        hardware.require_gpus(self._client)
        return super().on("cuda")

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        if self._client is None:
            return function(*arguments)
        with _no_graph_warning():
            call = partial(function, *arguments)
            future = self._client.submit(call, key=_key("table"), resources=self._resources)
        return future.result()

    @property
    def _resources(self) -> dict[str, int] | None:
        from kpi.sharded.hardware import ON_GPU

        return ON_GPU if self.use_gpus else None

    def room(self) -> tuple[int, int]:
        if self._client is None:
            return LOCAL_ROOM_BYTES, thread_count()
        # Dask's own updates may overwrite what scheduler_info returns.
        identity = self._client.sync(self._client.scheduler.identity, n_workers=-1)
        workers = identity["workers"].values()
        memory = sum(_SHARE_OF_MEMORY * w["memory_limit"] or LOCAL_ROOM_BYTES for w in workers)
        return int(memory), max(sum(worker["nthreads"] for worker in workers), 1)

    def _loaded(self) -> Shards:
        blocks = [_call("held", KeptOnGpu if self.use_gpus else _held, s) for s in self._shards]
        with _no_graph_warning():
            if self._client is None:
                return self._with(dask.persist(*blocks))
            return self._with(self._client.compute(blocks, resources=self._resources))

    def _joining(self, groups: list[list[Any]]) -> Shards:
        # Left to itself, Dask may make two joins on one worker while another has none.
        workers = self._client.nthreads() if self._client else {}
        threads = [worker for worker, count in workers.items() for _ in range(count)]
        joins = []
        for number, group in enumerate(groups):
            place = {"workers": [threads[number % len(threads)]]} if threads else {}
            with dask.annotate(**place, allow_other_workers=True):
                joins.append(_call("join", _joined, group))
        return self._with(joins)

    def _computed(self, root: Delayed, leaves: list[Delayed]) -> Any:
        from distributed import as_completed

        finished = self._rounds.begin(len(leaves))
        with _no_graph_warning():
            if self._client is None:
                return root.compute()
            future, *watched = self._client.compute(
                [root, *leaves * bool(self._rounds.progress)], resources=self._resources
            )
        # A shard's result is freed once it is merged, unless a future of it is kept here.
        arrivals = as_completed(watched, loop=self._client.loop)
        del watched
        for done, _ in enumerate(arrivals, 1):
            finished(done)
        return future.result()


class _Opaque:
    """A value that Dask passes on whole, where it would take a dataclass or a partial apart."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __call__(self) -> Any:
        return self._value


def _key(name: str) -> str:
    return f"{name}-{uuid4().hex}"


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
    return delayed(function, pure=False)(*arguments, dask_key_name=_key(name))


def _run(task: Callable[[Block], T], shard: Shard) -> T | InputError:
    # Bad input travels as a result, or the worker would log a traceback beside the one message.
    try:
        with one_thread():
            return task(load(shard))
    except InputError as error:
        return error


def _held(shard: Shard) -> Shard:
    """A shard that is refused stays a recipe, for the next round to report."""
    block = _run(lambda block: block, shard)
    return shard if isinstance(block, InputError) else block


def _filtered(shard: Shard, row_filter: RowFilter) -> Shard:
    with one_thread():
        return filtered(shard, row_filter)


def _joined(shards: list[Shard]) -> Shard:
    recipe = JoinedShard(shards)
    return recipe.load() if all(isinstance(shard, Block) for shard in shards) else recipe


def _merge(merge: _Opaque, results: list[Any]) -> Any:
    refusals = [result for result in results if isinstance(result, InputError)]
    return refusals[0] if refusals else merge()(results)


@contextmanager
def _no_graph_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        yield
