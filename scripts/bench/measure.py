"""Takes the benchmark's figures and prints them as Markdown rows. See `scripts/benchmark`."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import peers

TALLYBOOK = os.environ["TALLYBOOK"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Took:
    wall: float
    cpu: float
    megabytes: float
    folder: Path
    answered: int = 0
    refused: int = 0


def timed(command: list[str], folder: Path, env: dict[str, str] | None = None) -> Took:
    # Earlier writes must not be flushed on this command's time.
    os.sync()
    with (folder.parent / "output.log").open("w") as log:
        began = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - began
    child.returncode = os.waitstatus_to_exitcode(status)
    # A peer that loses cases fails, and that is counted; nothing else may fail.
    if child.returncode and not command[0].startswith(str(peers.HOME)):
        sys.exit(f"{command} failed:\n{Path(log.name).read_text()[-2000:]}")
    return Took(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, folder)


class Bench:
    def __init__(self, work: Path, tools: list[str]) -> None:
        self.work = work
        self.tools = tools

    def job(self, tool: str, cases: int, latency: float = 0, rate: int = 0) -> Took:
        script = Path(__file__).with_name("model_server.py")
        command = [sys.executable, str(script), str(latency), str(rate)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                address = f"http://127.0.0.1:{server.stdout.readline().strip()}"
                folder = Path(tempfile.mkdtemp(dir=self.work))
                command = peers.TOOLS[tool](folder, cases, f"{address}/v1")
                took = timed(command, folder, peers.environment(folder, f"{address}/v1"))
                counts = json.load(DIRECT.open(f"{address}/counts"))
            finally:
                server.terminate()
        took.answered, took.refused = counts["answered"], counts["refused"]
        if took.answered != 2 * cases and not rate:
            sys.exit(f"{tool} made {took.answered} calls for {cases} cases")
        return took

    def median(
        self, tool: str, cases: int, key: Callable[[Took], float], latency: float = 0
    ) -> Took:
        """Of five runs, or for a peer's slow ones of three or just one."""
        times = 5 if tool == "tallybook" else 3 if cases == 1 else 1
        return sorted((self.job(tool, cases, latency) for _ in range(times)), key=key)[times // 2]

    def row(self, title: str, cell: Callable[[str], str]) -> None:
        print(f"| {title} | {' | '.join(map(cell, self.tools))} |", flush=True)

    def start(self) -> None:
        self.row("One case, wall", lambda tool: f"{self.median(tool, 1, wall).wall:.3f} s")

    def cpu(self) -> None:
        def cell(tool: str) -> str:
            took = self.median(tool, 1000, lambda took: took.cpu)
            return f"{took.cpu:.2f} s, {took.megabytes:.0f} MB"

        self.row("1,000 cases, CPU and memory", cell)

    def latency(self) -> None:
        ideal = 2 * 1000 * 0.1 / peers.IN_FLIGHT
        self.row(
            "1,000 cases at 100 ms a call, wall over the ideal",
            lambda tool: f"{self.median(tool, 1000, wall, 0.1).wall / ideal:.2f}×",
        )

    def limit(self) -> None:
        for rate, cases in [(100, 1000), (20, 200)]:

            def cell(tool: str, rate: int = rate, cases: int = cases) -> str:
                took = self.job(tool, cases, rate=rate)
                refused = took.refused / (took.refused + took.answered)
                lost = 2 * cases - took.answered
                ideal = 2 * cases / rate - 1
                return f"{took.wall / ideal:.2f}×, {refused:.0%} refused, {lost} calls lost"

            self.row(f"{cases:,} cases under an unannounced {rate} calls a second", cell)

    def scale(self) -> None:
        for cases in [1000, 10_000, 100_000]:
            took = self.job("tallybook", cases)
            print(
                f"| {cases:,} cases | {took.cpu:.2f} s CPU | {took.megabytes:.0f} MB |", flush=True
            )

    def offline(self) -> None:
        folder = self.job("tallybook", 10_000).folder
        timed([TALLYBOOK, "release", "bench", "--yes", "--keep-src"], folder)
        release = folder / "results/releases/bench"

        def best(command: Callable[[int], list[str]], within: Path) -> Took:
            return sorted((timed(command(nth), within) for nth in range(3)), key=wall)[1]

        def beside(title: str, ours: Took, name: str, theirs: Took) -> None:
            ratio = f"{ours.wall / theirs.wall:.2f}× `{name}`"
            print(
                f"| {title} | {ours.wall:.2f} s | {ratio} | {ours.megabytes:.0f} MB |", flush=True
            )

        copy = best(lambda nth: ["cp", "-r", "results/bench", f"copy{nth}"], folder)
        rescore = best(lambda nth: [TALLYBOOK, "rescore", "bench", "--id", f"again{nth}"], folder)
        beside("`rescore`", rescore, "cp -r", copy)
        sums = best(lambda _: ["sha256sum", "--quiet", "-c", "SHA256SUMS"], release)
        verify = best(lambda _: [TALLYBOOK, "verify", str(release)], folder)
        beside("`verify`", verify, "sha256sum -c", sums)
        self.pages(folder, verify)

    def pages(self, folder: Path, verify: Took) -> None:
        """Each page's first request to a new server, and then the median of five more."""
        for page in PAGES:
            command = [TALLYBOOK, "view", "--port", "0"]
            viewer = subprocess.Popen(
                command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            )
            with viewer:
                try:
                    assert viewer.stdout
                    url = next(
                        word for line in viewer.stdout for word in line.split() if "http" in word
                    )
                    times = [fetch(url.strip('",') + page) for _ in range(6)]
                    status = Path(f"/proc/{viewer.pid}/status").read_text()
                finally:
                    viewer.terminate()
            megabytes = int(status.partition("VmHWM:")[2].split()[0]) / 1024
            first, later = times[0], statistics.median(times[1:])
            seconds = f"{first:.3f} s, then {later:.3f} s"
            ratio = f"{first / verify.wall:.2f}× `verify`"
            print(f"| `view`: /{page} | {seconds} | {ratio} | {megabytes:.0f} MB |", flush=True)


PAGES = [
    "index.html",
    "sets/bench/index.html",
    "sets/bench/runs.html?verdict=1-yes",
    "sets/bench/runs/target/5000.html",
    "sets/bench/runs.html?text=(9999)",
]


def fetch(url: str) -> float:
    began = time.perf_counter()
    DIRECT.open(url).read()
    return time.perf_counter() - began


def wall(took: Took) -> float:
    return took.wall


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("work", type=Path)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--only", default="start,cpu,latency,limit,scale,offline")
    args = parser.parse_args()
    bench = Bench(args.work, list(peers.TOOLS) if args.peers else ["tallybook"])
    bench.row("", str)
    for part in args.only.split(","):
        getattr(bench, part)()


if __name__ == "__main__":
    main()
