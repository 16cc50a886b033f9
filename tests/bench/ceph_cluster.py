"""A throwaway Ceph 16 cluster on loopback, driven through RADOS, as a Store.

It is tuned in Ceph's favour wherever a setting was found to matter.
"""

import json
import os
import re
import shutil
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

from machine import (GIB, KIB, MIB, drop_page_cache, loopback_bytes, run,
                     wait_for)
from store import Load, Rebuild

MONITOR = "[v2:127.0.0.1:3300]"
PLACEMENT_GROUPS = 32
VICTIM = 0
NO_OSD = 2**31 - 1

SETTINGS: dict[str, object] = {
    "mon_host": MONITOR,
    "public_addr": "127.0.0.1",
    "cluster_addr": "127.0.0.1",
    "ms_bind_msgr1": "false",
    **{f"auth_{party}_required": "none"
       for party in ("client", "cluster", "service")},
    "osd_crush_chooseleaf_type": 0,
    "osd_pool_default_pg_autoscale_mode": "off",
    "mgr_initial_modules": "",
    "mgr_stats_period": 1,
    "mgr_tick_period": 1,
    # Even logs that stay in memory cost CPU time.
    **{f"debug_{part}": "0/0"
       for part in ("bdev", "bluefs", "bluestore", "ms", "osd", "rocksdb")},
    # By default a client would hold back its second 64 MiB object.
    "objecter_inflight_op_bytes": GIB,
    "osd_objectstore": "bluestore",
    "bluestore_block_size": 4 * GIB,
    "bluestore_debug_enforce_settings": "ssd",
    "osd_memory_target": GIB,
    # The OSDs share a few cores, where more threads only get in the way.
    "bluestore_cache_trim_interval": 1,
    "ms_async_op_threads": 1,
    "osd_op_num_shards": 1,
    "osd_op_num_threads_per_shard": 2,
    # Recovery at full speed.
    "osd_max_backfills": 64,
    "osd_recovery_max_active": 16,
    "osd_recovery_max_single_start": 4,
    "osd_recovery_op_priority": 63,
    "osd_recovery_sleep_hdd": 0,
    "osd_recovery_sleep_hybrid": 0,
}

# Ceph pads an object to ten stripe units. Clay needs a unit of 1 MiB to save
# disk reads, which would be unfair to small objects, so they get a pool with
# its least unit.
CLAY = ["plugin=clay", "d=13", "scalar_mds=isa"]
POOLS = {
    "isa": {"large": ["plugin=isa", f"stripe_unit={4 * KIB}"]},
    "clay": {"large": [*CLAY, f"stripe_unit={MIB}"],
             "small": [*CLAY, f"stripe_unit={8 * KIB}"]},
}


class CephCluster:
    def __init__(self, folder: Path, osds: int, plugin: str) -> None:
        self.folder = folder
        self.pools = POOLS[plugin]
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}
        # Upstream's builds link tcmalloc; Debian's does not.
        self.env = {"CEPH_CONF": str(folder / "ceph.conf"),
                    "LD_PRELOAD": "libtcmalloc_minimal.so.4"}
        self.start_monitor()
        with ThreadPoolExecutor(osds) as threads:
            list(threads.map(self.add_osd, range(osds)))
        wait_for("the OSDs", lambda: self.query("osd", "stat")[
            "num_up_osds"] == osds)
        wait_for("the manager", lambda: self.query("mgr", "stat")["available"])
        for pool, profile in self.pools.items():
            self.ceph("osd", "erasure-code-profile", "set", pool, "k=10",
                      "m=4", "crush-failure-domain=osd", *profile)
            self.ceph("osd", "pool", "create", pool, PLACEMENT_GROUPS,
                      PLACEMENT_GROUPS, "erasure", pool)
        wait_for("the pools", self.is_clean)

    def ceph(self, *arguments: object) -> str:
        return run("ceph", *arguments, env=self.env)

    def query(self, *arguments: object) -> Any:
        return json.loads(self.ceph(*arguments, "--format", "json"))

    def launch(self, kind: str, name: object) -> None:
        self.daemons[f"{kind}.{name}"] = subprocess.Popen(
            [f"ceph-{kind}", "--foreground", "--id", str(name)],
            env={**os.environ, **self.env}, stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL)

    def start_monitor(self) -> None:
        cluster_id = uuid.uuid4()
        settings = {
            **SETTINGS, "fsid": cluster_id, "run_dir": self.folder,
            "crash_dir": self.folder, "log_file": self.folder / "$name.log",
            "mon_cluster_log_file": self.folder / "cluster.log",
            **{f"{kind}_data": self.folder / "$name"
               for kind in ("mon", "mgr", "osd")}}
        for name in ("mon.a", "mgr.a"):
            (self.folder / name).mkdir(parents=True)
        Path(self.env["CEPH_CONF"]).write_text("[global]\n" + "".join(
            f"{name} = {value}\n" for name, value in settings.items()))
        monitors = self.folder / "monmap"
        run("monmaptool", "--create", "--fsid", cluster_id, "--addv", "a",
            MONITOR, monitors, env=self.env)
        run("ceph-mon", "--id", "a", "--mkfs", "--monmap", monitors,
            env=self.env)
        self.launch("mon", "a")
        # No background work, and no pool of the manager's own.
        for switch in ("balancer/active", "devicehealth/enable_monitoring"):
            self.ceph("config", "set", "mgr", f"mgr/{switch}", "false",
                      "--force")
        for flag in ("noout", "noscrub", "nodeep-scrub"):
            self.ceph("osd", "set", flag)
        self.launch("mgr", "a")

    def add_osd(self, number: int) -> None:
        identity = uuid.uuid4()
        self.ceph("osd", "new", identity, number)
        (self.folder / f"osd.{number}").mkdir()
        run("ceph-osd", "--id", number, "--mkfs", "--osd-uuid", identity,
            env=self.env)
        self.launch("osd", number)

    def groups(self) -> list[Any]:
        """Every placement group, or none until all have reported."""
        groups = self.query("pg", "dump", "pgs").get("pg_stats", [])
        expected = PLACEMENT_GROUPS * len(self.pools)
        return list(groups) if len(groups) == expected else []

    def is_clean(self) -> bool:
        return {group["state"] for group in self.groups()} == {"active+clean"}

    def wait_until_active_without(self, role: str, osd: int) -> None:
        wait_for("the placement groups", lambda: {
            group["state"].startswith("active") and osd not in group[role]
            for group in self.groups()} == {True})

    def rados(self, load: Load, *arguments: object) -> str:
        small = load.size < 10 * MIB and "small" in self.pools
        return run("rados", "--pool", "small" if small else "large",
                   *arguments, env=self.env)

    def bench(self, load: Load, *arguments: object) -> float:
        report = self.rados(load, "bench", 600, *arguments, "-t",
                            load.in_flight)
        totals = dict(re.findall(r"^Total (\w+) \w+: +(\S+)$", report, re.M))
        done = totals.get("writes") or totals["reads"]
        return float(done) / float(totals["time"])

    def node_pids(self) -> list[int]:
        return [daemon.pid for name, daemon in self.daemons.items()
                if name.startswith("osd")]

    def put(self, load: Load) -> float:
        # Without -O the padding would be written, and counted, as data.
        return self.bench(load, "write", "-b", load.size, "-O", load.size,
                          "--max-objects", load.count, "--no-cleanup")

    def get(self, load: Load) -> float:
        return self.bench(load, "seq", "--no-verify")

    def delete(self, load: Load) -> None:
        self.rados(load, "cleanup")

    def drop_caches(self) -> None:
        self.ceph("tell", "osd.*", "cache", "drop")
        drop_page_cache()

    def kill_node(self) -> None:
        counters = self.query("daemon", f"osd.{VICTIM}", "perf", "dump")
        self.lost_bytes = int(counters["bluestore"]["bluestore_stored"])
        victim = self.daemons.pop(f"osd.{VICTIM}")
        victim.kill()
        victim.wait()
        self.ceph("osd", "down", VICTIM)
        self.wait_until_active_without("acting", VICTIM)

    def rebuild_node(self) -> Rebuild:
        """Onto an empty OSD of the same number, so that nothing else moves."""
        self.ceph("osd", "set", "norecover")
        self.ceph("osd", "set", "nobackfill")
        self.ceph("osd", "destroy", VICTIM, "--yes-i-really-mean-it")
        shutil.rmtree(self.folder / f"osd.{VICTIM}")
        self.add_osd(VICTIM)
        self.wait_until_active_without("up", NO_OSD)
        self.drop_caches()
        self.ceph("osd", "unset", "nobackfill")

        sent, start = loopback_bytes(), time.time()
        self.ceph("osd", "unset", "norecover")
        # An idle OSD might not hear of it for seconds.
        self.ceph("tell", "osd.*", "get_latest_osdmap")
        wait_for("recovery", self.is_clean, pause=2)
        sent = loopback_bytes() - sent
        # The groups' own record leaves out the delay of polling.
        end = max(datetime.fromisoformat(group["last_change"]).timestamp()
                  for group in self.groups())
        return Rebuild(end - start, self.lost_bytes, sent)

    def stop(self) -> None:
        for daemon in self.daemons.values():
            daemon.kill()
            daemon.wait()
