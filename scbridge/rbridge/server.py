"""A worker's main program: embed R, and answer requests until the parent closes the pipe.

It uses only `rpy2.rinterface`, which is the same in rpy2 3.5 and 3.6 and has no global converters.
Numbers travel as `Numbers`, so that the worker need not load NumPy.
"""

import contextlib
import os
import pickle
import queue
import shutil
import sys
import threading
from array import array
from pathlib import Path
from typing import IO, Any

from scbridge._utils.windows import enter_own_job
from scbridge.rbridge.processes import kill_family
from scbridge.rbridge.wire import Numbers

_STACK_BYTES = 2**27
_DEFAULT_PACKAGES = "datasets,utils,grDevices,graphics,stats,methods"


def main() -> None:
    """Serve. Standard input and output carry pickled messages, and standard error is a log."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever R or compiled code reads or prints must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting, Path.cwd()), daemon=True).start()

    enter_own_job()
    _raise_stack_limit()
    actions = _start_r(Path(sys.argv[1]))
    reply: Any = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        action, arguments = waiting.get()
        reply = _from_r(actions[action](_to_r(arguments)))


def _start_r(code: Path) -> dict[str, Any]:
    """Start R, and return the actions of bridge.R."""
    # `start` in bridge.R runs the user's profile and attaches the default packages.
    bare = {"R_PROFILE_USER": os.devnull, "R_DEFAULT_PACKAGES": "utils"}
    given = {name: os.environ[name] for name in bare if name in os.environ}
    os.environ.update(bare)
    from rpy2 import rinterface
    from rpy2.rinterface_lib import callbacks

    callbacks.cleanup = _quit
    rinterface.initr(interactive=False)
    base = rinterface.baseenv
    # The user's globals must not mask what the bridge calls.
    bridge = base["new.env"](parent=base)
    for name in ("watch.R", "foresee.R", "bridge.R"):
        actions = base["eval"](base["parse"](text=(code / name).read_text("utf-8")), bridge)
    named = dict(zip(actions.names, actions, strict=True))
    for name, value in bare.items():
        # Otherwise .Renviron has set it.
        if base["Sys.getenv"](name)[0] == value:
            base["Sys.unsetenv"](name)
            if name in given:
                base["Sys.setenv"](**{name: given[name]})
    packages = (given.get("R_DEFAULT_PACKAGES") or _DEFAULT_PACKAGES).split(",")
    reply = _from_r(named["start"](_to_r({"packages": packages})))
    if "error" in reply:
        _quit_saying(f"R's profile failed: {reply['error'][0]}", 1)
    return named


def _quit(save: int, status: int, run_last: int) -> None:
    _quit_saying("R quit", status)


def _quit_saying(message: str, status: int) -> None:
    print("\n" + " ".join(message.split()), file=sys.stderr, flush=True)
    os._exit(status)


def _raise_stack_limit() -> None:
    """Let runaway recursion end as an R error: rpy2 turns off R's own check on the C stack."""
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError):
            hard = resource.getrlimit(resource.RLIMIT_STACK)[1]
            resource.setrlimit(resource.RLIMIT_STACK, (_STACK_BYTES, hard))


def _listen(requests: IO[bytes], waiting: "queue.SimpleQueue[Any]", folder: Path) -> None:
    """Queue the requests. When the parent closes the pipe, exit at once, even if R is busy."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        # Windows does not remove a process's working folder.
        with contextlib.suppress(OSError):
            os.chdir(folder.parent)
        shutil.rmtree(folder, ignore_errors=True)
        kill_family(os.getpid())
        os._exit(1)


def _to_r(value: Any) -> Any:
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, Numbers):
        vector = rinterface.FloatSexpVector(value.values.tolist())
        if len(value.shape) > 1:
            vector.do_slot_assign("dim", rinterface.IntSexpVector(value.shape))
        return vector
    if isinstance(value, dict):
        entries = rinterface.ListSexpVector([_to_r(item) for item in value.values()])
        if value:
            entries.do_slot_assign("names", rinterface.StrSexpVector(list(value)))
        return entries
    items = value if isinstance(value, list) else [value]
    for kind, build in ((bool, rinterface.BoolSexpVector), (str, rinterface.StrSexpVector)):
        if items and all(isinstance(item, kind) for item in items):
            return build(items)
    return rinterface.ListSexpVector([_to_r(item) for item in items])


def _from_r(value: Any) -> Any:
    """Convert what `as_data` in bridge.R returns: doubles, text, lists and NULL."""
    from rpy2 import rinterface

    if isinstance(value, rinterface.FloatSexpVector):
        shape = tuple(value.do_slot("dim")) if "dim" in value.list_attrs() else (len(value),)
        return Numbers(array("d", value), shape)
    if isinstance(value, rinterface.StrSexpVector):
        return [str(text) for text in value]
    if isinstance(value, rinterface.ListSexpVector):
        items = [_from_r(item) for item in value]
        if "names" not in value.list_attrs():
            return items
        names = [str(name) or str(place) for place, name in enumerate(value.do_slot("names"), 1)]
        return dict(zip(names, items, strict=True))
    return None


if __name__ == "__main__":
    main()
