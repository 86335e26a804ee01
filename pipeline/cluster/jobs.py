"""The jobs of a queue: their scripts, their workers' lifetime, and replacing those that end."""

import asyncio
import re
import shlex
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Status

LOOK_SECONDS = 1.0
RESTART_SECONDS = 10.0
"""A job counts as over once it has had no worker for so long. A worker restarts in less."""
ASK_SECONDS = 15.0
"""How often the queue is asked about a job whose workers have not appeared."""
MOST_STILLBORN = 5
STATUS_COMMANDS = {"slurm": ["squeue", "-h", "-j"], "pbs": ["qstat"], "sge": ["qstat", "-j"]}
UNKNOWN_JOB = re.compile(rb"invalid job id|unknown job|not exist|job has finished", re.IGNORECASE)


def walltime_seconds(text: str, kind: str) -> int | None:
    """None if it is not a time, such as "UNLIMITED"."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text.strip())
    if not match:
        return None
    days, numbers = match[1], [int(part) for part in match[2].split(":")]
    if days or len(numbers) == 3:
        units = [3600, 60, 1]
    elif kind == "slurm" or len(numbers) == 2:
        units = [60, 1]
    else:
        units = [1]
    return 86400 * int(days or 0) + sum(number * unit for number, unit in zip(numbers, units))


def lifetime_seconds(walltime: str, kind: str) -> float | None:
    """When a worker retires: a tenth of the walltime early, but between 6 seconds and 5 minutes."""
    seconds = walltime_seconds(walltime, kind)
    if not seconds:
        return None
    return max(seconds / 2, seconds - min(max(seconds / 10, 6), 300))


def job_class(job: Any, refusals: list[str]) -> Any:
    """dask-jobqueue's class of job, made to quote its folder and to note the queue's refusals."""

    def job_script(self: Any) -> str:
        script, folder = str(job.job_script(self)), self.log_directory
        if not folder:
            return script
        lines = []
        for line in script.split("\n"):
            is_pattern = line.startswith("#SBATCH")
            word = shlex.quote(folder.replace("%", "%%") if is_pattern else folder)
            lines.append(line.replace(f" {folder}/", f" {word}/"))
        return "\n".join(lines)

    async def start(self: Any) -> None:
        try:
            await job.start(self)
        except (RuntimeError, ValueError) as error:  # adaptive scaling would hide it
            reason = str(error).rpartition("stderr:")[2].strip()
            refusals.append(f"the queue refused a job: {reason}")
            self.status = Status.running  # so that it is not submitted again at once

    return type(job.__name__, (job,), {"start": start, "job_script": job_script})


class JobKeeper:
    """Drops each job that has ended from the cluster's plan, so that another is submitted.

    Dask does that only for a job with one worker.
    """

    def __init__(self, cluster: Any, kind: str, logs: Path, refusals: list[str]) -> None:
        self.cluster, self.kind, self.logs, self.refusals = cluster, kind, logs, refusals
        self.seen_at: dict[str, float] = {}
        self.asked_at: dict[str, float] = {}
        self.stillborn = 0
        """How many jobs in a row have ended before any of their workers appeared."""
        self.task = asyncio.run_coroutine_threadsafe(self._keep(), cluster.loop.asyncio_loop)

    def stop(self) -> None:
        self.task.cancel()

    async def _keep(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            with suppress(Exception):  # such as a queue that does not answer; it is asked again
                ended = [name for name in list(self.cluster.worker_spec) if await self._ended(name)]
                if ended:
                    await self.cluster.scale_down(ended)
                for name in [*self.seen_at, *self.asked_at]:
                    if name not in self.cluster.worker_spec:  # Dask uses names again
                        self.seen_at.pop(name, None)
                        self.asked_at.pop(name, None)

    async def _ended(self, name: str) -> bool:
        now = time.monotonic()
        spec = self.cluster.worker_spec.get(name, {})
        members = [f"{name}{suffix}" for suffix in spec.get("group", [""])]
        if any(member in self.cluster.scheduler.aliases for member in members):
            self.seen_at[name], self.stillborn = now, 0
            return False
        if name in self.seen_at:
            return now - self.seen_at[name] > RESTART_SECONDS
        if now - self.asked_at.setdefault(name, now) < ASK_SECONDS:
            return False
        self.asked_at[name] = now
        if not await self._has_left_the_queue(self.cluster.workers.get(name)):
            return False
        self.stillborn += 1
        if self.stillborn == MOST_STILLBORN:
            self.refusals.append(f"jobs end before their workers connect; see {self.logs}")
        return True

    async def _has_left_the_queue(self, job: Any) -> bool:
        command = STATUS_COMMANDS[self.kind]
        if job is None or not job.job_id or not shutil.which(command[0]):
            return False
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *command, job.job_id, stdout=pipe, stderr=pipe
        )
        output, errors = await process.communicate()
        return bool(UNKNOWN_JOB.search(errors)) if process.returncode else not output.strip()
