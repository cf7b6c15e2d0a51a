"""Run many fits, on local processes or a Dask cluster, and keep each as it ends.

Nothing compiles for a run: every stock shares one cached kernel, which a worker loads once.
"""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context, parent_process
from pathlib import Path
from types import ModuleType
from typing import Any

from stock_models.errors import InputError
from stock_models.inference.provenance import Provenance, digest
from stock_models.io.atomic import staged
from stock_models.spec.stock import Stock
from stock_models.wording import count, plural

CONVERGED, UNCONVERGED, FAILED = "converged", "NOT CONVERGED", "FAILED"
Record = dict[str, Any]
_RECORD = "run.json"
_MOST_WORKERS = 61  # Windows cannot wait on more processes


def _as_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else repr(item)

    return json.dumps(value, default=plain)


@dataclass(frozen=True)
class Task:
    """`function(stock, **arguments)`, which returns a record of plain values with a `status`.

    A `Result` under the record's key `result` is saved in the run's folder.
    """

    name: str
    function: Callable[..., Record]
    stock: Stock
    arguments: dict[str, Any] = field(default_factory=dict)

    def key(self, versions: Any) -> str:
        """Changes with anything that could change the outcome."""
        return digest(self.stock, self.function.__qualname__, self.arguments, versions)


def _failure(cause: str) -> Record:
    return {"status": FAILED, "message": cause}


def _execute(task: Task) -> Record:
    try:
        return task.function(task.stock, **task.arguments)
    except InputError as error:
        return _failure(str(error))
    except Exception as error:  # one run's trouble must not lose the others
        return _failure(f"{type(error).__name__}: {error}")


def _end_with_parent() -> None:
    """Or the workers of a killed batch would wait for ever, and Ctrl-C would print tracebacks."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process would run the user's script again, and needs nothing from it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _on_processes(tasks: dict[str, Task], workers: int) -> Iterator[tuple[str, Record]]:
    left = dict(tasks)
    while left:
        size = min(workers, len(left))
        pool = ProcessPoolExecutor(size, get_context("spawn"), initializer=_end_with_parent)
        try:
            with _main_hidden():
                futures = {pool.submit(_execute, task): key for key, task in left.items()}
            for future in as_completed(futures):
                if not isinstance(future.exception(), BrokenExecutor):
                    del left[futures[future]]
                    yield futures[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        # A process died. Any of the runs under way may be to blame, so each gets a pool alone.
        for key in list(left)[:size]:
            task = left.pop(key)
            if size == 1:
                yield key, _failure("Its process died, perhaps for lack of memory.")
            else:
                yield from _on_processes({key: task}, 1)


def _on_cluster(tasks: dict[str, Task], client: Any) -> Iterator[tuple[str, Record]]:
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask: `pip install 'stock-models[dask]'`.") from None
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers ({error})", place=client) from None
        futures = {client.submit(_execute, task, pure=False): key for key, task in tasks.items()}
        stack.callback(client.cancel, list(futures))
        # The scheduler gives a lost worker's runs to the others, and gives up on one that kills
        # worker after worker.
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                record = future.result()
            except Exception as error:
                record = _failure(f"{type(error).__name__}: {error}")
            yield futures[future], record


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Where and how runs are made. None of it changes their results.

    Attributes:
        folder: Each run is saved under its `runs/`, and is not made again.
        workers: Local processes; one for each core by default, up to 61. 1 runs in this process.
        client: A Dask client or a scheduler's address, in place of local processes.
        progress: Whether to print a line for each run.
    """

    folder: Path | str | None = None
    workers: int | None = None
    client: Any = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"must be at least 1, not {self.workers}", place="workers")

    def run(self, tasks: Sequence[Task]) -> list[Record]:
        """A record for each task. A failed run has only `status` and `message`, and is not kept."""
        versions = Provenance.now(0).versions
        keys = [task.key(versions) for task in tasks]
        done = {key: record for key in keys if (record := self._saved(key))}
        left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in done}
        total = len(done) + len(left)
        if done:
            are = plural(len(done), "is", "are")
            self._say(f"{len(done)} of {count(total, 'run')} {are} already done.")
        with closing(self._finished(left)) as finished:
            for key, record in finished:
                done[key] = self._keep(key, record)
                self._say(f"[{len(done)}/{total}] {left[key].name}: {record['status']}")
        return [done[key] for key in keys]

    def _say(self, line: str) -> None:
        if self.progress:
            print(line, file=sys.stderr, flush=True)

    def _finished(self, tasks: dict[str, Task]) -> Generator[tuple[str, Record]]:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = min(self.workers or cores or 1, len(tasks), _MOST_WORKERS)
        if tasks and self.client is not None:
            yield from _on_cluster(tasks, self.client)
        elif workers > 1:
            yield from _on_processes(tasks, workers)
        else:
            yield from ((key, _execute(task)) for key, task in tasks.items())

    def _saved(self, key: str) -> Record | None:
        if self.folder is None:
            return None
        try:
            return json.loads(Path(self.folder, "runs", key, _RECORD).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def _keep(self, key: str, record: Record) -> Record:
        result, text = record.pop("result", None), None
        if self.folder is not None and record["status"] != FAILED:
            folder = Path(self.folder, "runs", key)
            if result is not None:
                result.save(folder)
                record["folder"] = f"runs/{key}"
            with staged(folder) as scratch:
                (scratch / _RECORD).write_text(text := _as_json(record), encoding="utf-8")
        return json.loads(text or _as_json(record))  # exactly as a resumed batch would read it
