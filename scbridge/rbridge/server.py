"""A worker's main program: embed R, and answer requests until the parent closes the pipe.

It uses only `rpy2.rinterface`, which is the same in rpy2 3.5 and 3.6 and has no global converters.
Numbers travel as `Numbers`, so that the worker need not load NumPy.
"""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from array import array
from pathlib import Path
from typing import IO, Any

from scbridge.rbridge.wire import Numbers

_STACK_BYTES = 2**27


def main() -> None:
    """Serve. Standard input and output carry pickled messages, and standard error is a log."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever R or compiled code reads or prints must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting, Path.cwd()), daemon=True).start()

    _raise_stack_limit()
    from rpy2 import rinterface

    rinterface.initr()
    base = rinterface.baseenv
    code = base["parse"](file=sys.argv[1], encoding="UTF-8")
    actions = base["eval"](code, base["new.env"](parent=rinterface.globalenv))
    named = dict(zip(actions.names, actions, strict=True))
    reply: Any = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        action, arguments = waiting.get()
        # After a crash, the log should hold only the output of this request.
        os.ftruncate(2, 0)
        os.lseek(2, 0, os.SEEK_SET)
        reply = _from_r(named[action](_to_r(arguments)))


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
        shutil.rmtree(folder, ignore_errors=True)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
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
