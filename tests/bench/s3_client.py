"""Runs loads on any S3 store, through tests/s3_load."""

import statistics
from dataclasses import dataclass

from machine import BUILD, run, succeeds, wait_for
from store import Load


@dataclass
class Timings:
    """When each request began and ended, in seconds from the load's start."""

    spans: list[tuple[float, float]]

    def seconds(self) -> float:
        return max(ended for _, ended in self.spans)

    def per_second(self) -> float:
        return len(self.spans) / self.seconds()

    def median_ms(self) -> float:
        return 1000 * statistics.median(b - a for a, b in self.spans)

    def seconds_until(self, requests: float) -> float:
        """Until that much was done, counting those in flight in part.

        Counting only whole requests would flatter the end of a load, which
        inherits work that is half done, against its start.
        """
        early, late = 0.0, self.seconds()
        while late - early > 1e-5:
            now = (early + late) / 2
            done = sum(1 if now >= b else (now - a) / (b - a)
                       for a, b in self.spans if now > a)
            early, late = (now, late) if done < requests else (early, now)
        return late


class S3Client:
    """A wrong byte, or any failed request, ends the benchmark."""

    def __init__(self, host: str, port: int, access_key: str,
                 secret_key: str) -> None:
        """Waits for the store and creates the bucket."""
        self.command: list[object] = [
            BUILD / "bin" / "s3_load", "--host", host, "--port", port,
            "--access-key", access_key, "--secret-key", secret_key]
        wait_for("the bucket", lambda: succeeds(*self.command, "bucket"))

    def time(self, verb: str, prefix: str, load: Load) -> Timings:
        """`verb` is put or get, or multipart for one object in such parts."""
        lines = run(*self.command, verb, "--prefix", prefix, "--size",
                    load.size, "--count", load.count, "--in-flight",
                    load.in_flight).splitlines()
        return Timings([(float(began), float(ended))
                        for began, ended in map(str.split, lines)])
