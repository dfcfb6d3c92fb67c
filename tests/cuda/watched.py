"""Shards that record, in the process that loads them, how they are loaded."""

import os
import threading
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from kpi.block import Shard

loads = Counter()
_pair = threading.Barrier(2, timeout=60)


def taken(counts):
    """A copy of the counts, which start again."""
    copy = Counter(counts)
    counts.clear()
    return copy


@dataclass
class Counted:
    shard: Shard
    is_made_on_gpu: bool = False

    def load(self):
        block = self.shard.load()
        loads[block.rows] += 1
        return block


class Paired(Counted):
    """Its read ends only while another one is under way."""

    def load(self):
        _pair.wait()
        return super().load()


@dataclass
class Fatal:
    """Its second load ends the process."""

    shard: Shard
    record: Path

    def load(self):
        with self.record.open("a") as file:
            file.write(".")
        if self.record.read_text() == "..":
            os._exit(1)
        return self.shard.load()
