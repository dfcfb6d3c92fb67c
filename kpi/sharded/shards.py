"""Shards searched on Dask workers, in bundles.

A bundle that stays on a worker is the result of a task like any other, so Dask spills it when
memory runs short, and computes it again when the worker is lost.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count, groupby, pairwise
from operator import attrgetter
from typing import Any, TypeVar
from uuid import uuid4

import dask
from dask.delayed import Delayed, delayed

from kpi.block import Block, Shard
from kpi.errors import InputError, RunError
from kpi.kernels.threads import thread_count
from kpi.search.folding import FAN_IN, Fold
from kpi.search.shards import LOCAL_ROOM_BYTES, Progress, RowFilter, Shards
from kpi.sharded.bundles import Bundle, Parts, Round, hold, join, merge_results, search_bundle, take

T = TypeVar("T")

SHARD_VALUES = 4_000_000
# The most shards in a bundle. A lost worker's work starts again from the first of its bundle.
BUNDLE_SHARDS, GPU_BUNDLE_SHARDS = 8, 256
# Cleaning holds the rows, up to three subsets of them, and a tree.
_SHARE_OF_MEMORY = 1 / 6
_SECONDS_BETWEEN_LOOKS = 0.25
_LOOKS_BETWEEN_RESCUES = 8


@dataclass(frozen=True, eq=False)
class _Member:
    """A shard as the client knows it: its bundle, its place in that, and its filters."""

    # Returns a future or a delayed value.
    bundle: Callable[[], Any]
    place: int = 0
    filters: tuple[RowFilter, ...] = ()
    # The shard in that place, if this process gave it.
    given: Shard | None = None


class DaskShards(Shards):
    def __init__(
        self, blocks: Sequence[Delayed], client: Any = None, progress: Progress | None = None
    ) -> None:
        """Without a client, Dask's default scheduler serves."""
        super().__init__([_Member(_Opaque(block)) for block in blocks], progress)
        self._client, self._topic = client, _key("rounds")

    @classmethod
    def of(
        cls, shards: Sequence[Shard], client: Any, progress: Progress | None = None
    ) -> "DaskShards":
        none = cls([], client, progress)
        return none._with(none._bundled(shards, none._threads(), BUNDLE_SHARDS))

    def filtered(self, filters: Sequence[RowFilter | None]) -> Shards:
        pairs = zip(self._shards, filters, strict=True)
        return self._with([replace(s, filters=(*s.filters, f)) if f else s for s, f in pairs])

    def on(self, device: str) -> Shards:
        """With "auto", GPUs serve if all workers have one. Else the others would stand idle."""
        if device == "cpu" or self.use_gpus or self._client is None:
            return super().on(device)
        from kpi.sharded import hardware

        if device == "auto" and not hardware.all_have_gpus(self._client):
            return self
        hardware.require_gpus(self._client)
        return Shards.on(self._bundled_for_gpus(), "cuda")

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        if self._client is None:
            return function(*arguments)
        with _no_graph_warning():
            call = partial(function, *arguments)
            future = self._client.submit(call, key=_key("table"), resources=self._resources)
        return future.result()

    def room(self) -> tuple[int, int]:
        if self._client is None:
            return LOCAL_ROOM_BYTES, thread_count()
        workers = self._workers().values()
        memory = sum(_SHARE_OF_MEMORY * w["memory_limit"] or LOCAL_ROOM_BYTES for w in workers)
        return int(memory), max(sum(worker["nthreads"] for worker in workers), 1)

    def _folded(self, fold: Fold[T], finished: Callable[[int], None]) -> T:
        from distributed import KilledWorker

        bundles, parts = _by_bundle(self._shards)
        topic = self._topic if self._client and self._rounds.progress else None
        round_ = Round(fold, parts, self.use_gpus, topic, _key("round"))
        results = _calls("search", search_bundle, round_, bundles)
        while len(results) > 1:
            groups = [results[start : start + FAN_IN] for start in range(0, len(results), FAN_IN)]
            results = [_call("merge", partial(merge_results, fold.merge), *g) for g in groups]
        try:
            result = self._computed(results[0], round_, finished)
        except KilledWorker as error:
            raise RunError(
                "Several workers in a row died on one shard, most likely for want of memory. Give "
                "the workers more memory, or save the input in smaller parts."
            ) from error
        if isinstance(result, InputError):
            raise result
        finished(len(self))
        return result

    def _computed(self, root: Delayed, round_: Round, finished: Callable[[int], None]) -> Any:
        from distributed import wait

        with _no_graph_warning():
            if self._client is None:
                return root.compute()
            future = self._client.compute(root, resources=self._resources)
        done = [0] * len(round_.parts)

        def hear(event: tuple[float, tuple[str, int, int]]) -> None:
            name, number, shards = event[1]
            if name == round_.name:
                done[number] = max(done[number], shards)

        if round_.topic:
            self._client.subscribe_topic(round_.topic, hear)
        try:
            for looks in count(1):
                finished(sum(done))
                with suppress(TimeoutError), self._client.as_current():
                    wait(future, _SECONDS_BETWEEN_LOOKS)
                if future.done():
                    break
                if looks % _LOOKS_BETWEEN_RESCUES == 0:
                    self._client.run_on_scheduler(_reschedule_stranded)
        finally:
            if round_.topic and self._client.status == "running":
                self._client.unsubscribe_topic(round_.topic)
        return future.result()

    def _loaded(self) -> Shards:
        bundles, parts = _by_bundle(self._shards)
        held = _calls("held", partial(hold, self.use_gpus), parts, bundles)
        with _no_graph_warning():
            if self._client is None:
                held = dask.persist(*held)
            else:
                held = self._client.compute(held, resources=self._resources)
        pairs = zip(map(_Opaque, held), parts, strict=True)
        return self._with([_Member(one, place) for one, own in pairs for place in range(len(own))])

    def _joining(self, groups: list[list[Any]]) -> Shards:
        threads, joins = self._threads(), []
        for number, group in enumerate(groups):
            pairs = zip(*_by_bundle(group), strict=True)
            taken = [_call("take", partial(take, parts), bundle) for bundle, parts in pairs]
            with dask.annotate(**_preferring(threads, number * len(threads) // len(groups))):
                joins.append(_Member(_Opaque(_call("join", join, *taken))))
        return self._with(joins)

    def _bundled(self, shards: Sequence[Shard], workers: list[str], most: int) -> list[_Member]:
        """Give each of the workers equally many bundles. They are sent when first needed."""
        turns = max(len(workers), 1)
        bundles = min(-(-len(shards) // (most * turns)) * turns, len(shards))
        ends = [len(shards) * number // (bundles or 1) for number in range(bundles + 1)]
        members = []
        for number, (start, stop) in enumerate(pairwise(ends)):
            own, place = shards[start:stop], _preferring(workers, number * turns // bundles)
            bundle = cache(partial(_submitted, self._client, own, place))
            members += [_Member(bundle, at, given=shard) for at, shard in enumerate(own)]
        return members

    def _bundled_for_gpus(self) -> Shards:
        from kpi.sharded.hardware import ON_GPU

        given = [member.given for member in self._shards]
        if any(shard is None for shard in given):
            return self
        gpus = [a for a, w in self._workers().items() if ON_GPU.keys() <= w["resources"].keys()]
        # Rows in memory travel with their bundle, as one message.
        has_rows = any(isinstance(shard, Block) for shard in given)
        members = self._bundled(given, gpus, BUNDLE_SHARDS if has_rows else GPU_BUNDLE_SHARDS)
        pairs = zip(members, self._shards, strict=True)
        return self._with([replace(new, filters=old.filters) for new, old in pairs])

    @property
    def _resources(self) -> dict[str, int] | None:
        from kpi.sharded.hardware import ON_GPU

        return ON_GPU if self.use_gpus else None

    def _workers(self) -> dict[str, dict[str, Any]]:
        # Dask's own updates may overwrite what scheduler_info returns.
        return dict(self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"])

    def _threads(self) -> list[str]:
        """The address of each thread's worker."""
        workers = self._client.nthreads() if self._client else {}
        return [worker for worker, count in workers.items() for _ in range(count)]


class _Opaque:
    """A call that Dask passes on whole, where it would take a dataclass or a partial apart."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __call__(self) -> Any:
        return self._value


def _by_bundle(members: list[_Member]) -> tuple[list[Any], list[Parts]]:
    runs = [(bundle(), list(run)) for bundle, run in groupby(members, attrgetter("bundle"))]
    return [bundle for bundle, _ in runs], [[(m.place, m.filters) for m in run] for _, run in runs]


def _preferring(workers: list[str], number: int) -> dict[str, Any]:
    """Left to itself, Dask may give one worker two tasks while another has none."""
    return {"workers": [workers[number]], "allow_other_workers": True} if workers else {}


def _reschedule_stranded(dask_scheduler: Any) -> None:
    """Dask never tries again a task that prefers a lost worker, if there was no other just then."""
    stranded = {ts.key: "processing" for ts in dask_scheduler.unrunnable if ts.loose_restrictions}
    dask_scheduler.transitions(stranded, _key("stranded"))


def _submitted(client: Any, shards: Sequence[Shard], place: dict[str, Any]) -> Any:
    # Submitted, not scattered: the scheduler can hand a bundle out again when a worker dies.
    with _no_graph_warning():
        return client.submit(_Opaque(Bundle(shards)), key=_key("shards"), **place)


def _calls(name: str, function: Callable[..., Any], shared: Any, bundles: list[Any]) -> list[Any]:
    """A call for each bundle. If they are many, the workers pass on what they share."""
    if len(bundles) <= FAN_IN:
        function, first = partial(function, shared), []
    else:
        first = [_call("shared", _Opaque(shared))]
    return [_call(name, function, *first, number, bundle) for number, bundle in enumerate(bundles)]


def _key(name: str) -> str:
    return f"{name}-{uuid4().hex}"


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
    return delayed(function, pure=False)(*arguments, dask_key_name=_key(name))


@contextmanager
def _no_graph_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        yield
