"""The commands as functions."""

import difflib
import tempfile
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias, TypeVar, Unpack

from . import _native
from ._call import Call
from ._errors import InputError, RunError
from ._options import (
    AdviseOptions,
    CompareOptions,
    InspectOptions,
    Path,
    ReadOptions,
    RunOptions,
    SweepOptions,
)
from ._progress import ProgressLine
from ._results import Advice, Comparison, Inspection, Record, Result, Sweep, optional_module

Scenario: TypeAlias = Path | Mapping[str, Any] | Record
"""A preset's name, a file, or the keys of a scenario file. A dict may also have a `name`."""
Trace: TypeAlias = Any
"""A path, a list of paths, a pandas or Polars frame, a dict of arrays, or an array of pages."""
Answer = TypeVar("Answer")


def _call(command: str, options: Mapping[str, Any], known: Any) -> Call:
    for key in options.keys() - known.__optional_keys__:
        alike = difflib.get_close_matches(key, known.__optional_keys__, 1)
        hint = f"; did you mean `{alike[0]}`?" if alike else ""
        raise TypeError(f"{command} has no option `{key}`{hint}")
    return Call(command)


def _answer(
    call: Call,
    options: Mapping[str, Any],
    kind: Callable[[_native.Reply], Answer],
    work: Callable[[Call], _native.Reply] = _native.execute,
) -> Answer:
    call.add_options({key: value for key, value in options.items() if key != "progress"})
    if call.policies and (options.get("threads") or 1) != 1:
        raise InputError("a policy in Python runs on one thread")
    progress, line = options.get("progress", True), ProgressLine()
    shown = line if progress and line.has_a_reader() else None
    call.progress = progress if callable(progress) else shown
    try:
        reply = work(call)
    finally:
        line.clear()
    if reply.error is None:
        return kind(reply)
    is_bad_input, cause = reply.error
    error = InputError(cause) if is_bad_input else RunError(cause)
    error.result = None if reply.json is None else kind(reply)
    for remark in reply.remarks:
        if remark.startswith(("failed: ", "missing: ")):
            error.add_note(remark)
    raise error


def run(scenario: Scenario, trace: Trace = None, **options: Unpack[RunOptions]) -> Result:
    """Replays a workload through one stack. A `trace` replaces the scenario's own workload."""
    call = _call("run", options, RunOptions)
    call.add_inputs([scenario])
    call.add_trace(trace)
    call.keeps_requests = options.get("requests") is True
    if call.keeps_requests:
        del options["requests"]
    return _answer(call, options, Result)


def compare(
    *inputs: Scenario | Trace, trace: Trace = None, **options: Unpack[CompareOptions]
) -> Comparison:
    """Runs stacks side by side, at equal RAM and flash.

    The inputs are a trace and scenarios, singly or in lists. Without a trace it takes a built-in
    sample, and without scenarios the usual flash caches on today's hardware.
    """
    call = _call("compare", options, CompareOptions)
    call.add_inputs(inputs)
    call.add_trace(trace)
    return _answer(call, options, Comparison)


def sweep(
    *scenarios: Scenario | list[Scenario], trace: Trace = None, **options: Unpack[SweepOptions]
) -> Sweep:
    """Runs every combination of scenarios, traces and the values in `vary`, on all cores.

    A list of traces is swept over. With `out` the cells are kept there, and a sweep that was
    stopped goes on where it was. If some cells fail, the exception's `result` has them all.
    """
    call = _call("sweep", options, SweepOptions)
    call.add_inputs(scenarios)
    call.add_trace(trace)
    call.add_options({"vary": options.pop("vary", None), "set": options.pop("set", None)})
    if options.get("out") is not None:
        if call.policies:
            raise InputError("a policy in Python may change, so its cells cannot be kept in `out`")
        return _answer(call, options, Sweep)
    if any(options.get(key) for key in ("shard", "slurm", "merge")):
        raise InputError("`shard`, `slurm` and `merge` need an `out` folder")
    with tempfile.TemporaryDirectory(prefix="tierlab-") as folder:
        return _answer(call, {**options, "out": folder}, Sweep)


def advise(trace: Trace = None, **options: Unpack[AdviseOptions]) -> Advice:
    """Recommends a cache for a trace, and its size."""
    call = _call("advise", options, AdviseOptions)
    call.add_trace(trace)
    return _answer(call, options, Advice)


def inspect(trace: Trace = None, **options: Unpack[InspectOptions]) -> Inspection:
    """Describes a trace, with the miss ratio of LRU at every size."""
    call = _call("inspect", options, InspectOptions)
    call.add_trace(trace)
    return _answer(call, options, Inspection)


def read_trace(
    trace: Trace = None,
    *,
    library: Literal["pandas", "polars", "numpy"] = "pandas",
    **options: Unpack[ReadOptions],
) -> Any:
    """Gives a trace in any known format as a frame, or as a dict of arrays for `"numpy"`.

    The other functions take that frame as it is. A pandas frame's `attrs["notes"]` says how the
    file was read, and what was left out.
    """
    from ._traces import frame_of, trace_columns

    if library not in ("pandas", "polars", "numpy"):
        raise InputError(f"`library` is 'pandas', 'polars' or 'numpy', not {library!r}")
    module, call = optional_module(library), _call("read_trace", options, ReadOptions)
    call.words = ["inspect"]
    call.add_trace(trace)
    reply = _answer(call, options, lambda reply: reply, _native.read)
    frame = frame_of(
        trace_columns(reply.requests or {}, *reply.layout or ("page", False, [])), module
    )
    if library == "pandas":
        frame.attrs["notes"] = reply.remarks
    return frame
