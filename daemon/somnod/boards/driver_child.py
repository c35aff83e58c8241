"""The process that BrainFlow's drivers run in. It makes the calls that `Driver` sends."""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import Any, BinaryIO

from somnod.boards.library import load_brainflow

# Begins the line that reports a failed call. It follows BrainFlow's own log, which says why.
FAILURE_MARK = "call failed: "
RELEASE_S = 3.0


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    brainflow = load_brainflow()
    brainflow.BoardShim.set_log_level(brainflow.LogLevels.LEVEL_ERROR.value)
    board_id, values, should_release = pickle.load(requests)
    parameters = brainflow.BrainFlowInputParams()
    vars(parameters).update(values)
    shim = brainflow.BoardShim(board_id, parameters)
    calls: queue.SimpleQueue[tuple[str, tuple[Any, ...]]] = queue.SimpleQueue()

    def follow_parent() -> None:
        """Never outlive the parent, whatever the driver is doing."""
        try:
            while True:
                calls.put(pickle.load(requests))
        except (EOFError, OSError, pickle.UnpicklingError):
            calls.put(("", ()))
            time.sleep(RELEASE_S if should_release else 0)
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    while (call := calls.get())[0]:
        try:
            pickle.dump(getattr(shim, call[0])(*call[1]), replies)
            replies.flush()
        except brainflow.BrainFlowError as error:
            print(f"\n{FAILURE_MARK}{error}", file=sys.stderr, flush=True)
    if should_release and shim.is_prepared():
        shim.release_session()
    os._exit(0)  # Not a plain return, after which BrainFlow's destructors would wait or abort.


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):  # They are for the parent to act on.
        signal.signal(number, signal.SIG_IGN)
    # The drivers print to descriptor 1, and one of them closes descriptor 0.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    serve(*pipes)
