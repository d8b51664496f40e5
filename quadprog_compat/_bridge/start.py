"""Run by Scilab, as a script: makes the session's private folder and leaves the server running.

    request     a file: the call being made; Scilab deletes it once it is answered
    bell        a pipe: a byte on it says that the request is complete
    reply       a pipe: the server is its only writer, so if the server dies Scilab reads an end of file
    reply_link  the same pipe under a second name, as Scilab complains of a file opened twice
    log         what the server wrote to its standard error

The fork comes before NumPy is imported, while the process has a single thread.
"""

import os
import shutil
import sys
from pathlib import Path


def main() -> None:
    folder = Path(os.environ["QUADPROG_COMPAT_FOLDER"])
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    bell, reply = _open_pipe(folder / "bell"), _open_pipe(folder / "reply")
    os.link(folder / "reply", folder / "reply_link")
    if os.fork():
        return

    os.setsid()  # Ctrl-C at the terminal is for Scilab
    log = os.open(folder / "log", os.O_WRONLY | os.O_CREAT, 0o600)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(log, 1)
    os.dup2(log, 2)
    # The macros and the server must be of one version, also in a checkout that is not installed.
    root = str(Path(__file__).resolve().parents[2])
    if root not in sys.path:
        sys.path.insert(0, root)
    from quadprog_compat._bridge.server import serve

    serve(folder, int(os.environ["QUADPROG_COMPAT_SCILAB"]), bell, reply)


def _open_pipe(path: Path) -> int:
    os.mkfifo(path, 0o600)
    return os.open(path, os.O_RDWR)  # both ways, or it would wait for the other end


if __name__ == "__main__":
    main()
