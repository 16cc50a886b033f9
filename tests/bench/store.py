"""A load, and what versus_ceph.py needs of each contender."""

from dataclasses import dataclass
from typing import Protocol


@dataclass
class Load:
    """Objects of one size. A get reads each object of the last put once."""

    size: int
    in_flight: int
    count: int

    @property
    def total_bytes(self) -> int:
        return self.size * self.count


@dataclass
class Rebuild:
    seconds: float
    lost_bytes: int
    # By the kernel's counter, so with framing and every other message.
    network_bytes: int


class Store(Protocol):
    """A running cluster. `put` and `get` return objects per second."""

    def node_pids(self) -> list[int]: ...
    def put(self, load: Load) -> float: ...
    def get(self, load: Load) -> float: ...
    def delete(self, load: Load) -> None: ...
    def drop_caches(self) -> None: ...
    def kill_node(self) -> None: ...
    def rebuild_node(self) -> Rebuild: ...
    def stop(self) -> None: ...
