"""The `scilab` command."""

from __future__ import annotations

import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from quadprog_compat._cli.errors import CommandError

_MACROS = Path(__file__).resolve().parents[1] / "scilab"
_SERVER_EXIT_SECONDS = 2  # it needs a tenth; a script's own background jobs must not hold us longer


def exec_line() -> str:
    python, loader = _quoted(sys.executable), _quoted(str(_MACROS / "loader.sce"))
    return f'setenv("QUADPROG_COMPAT_PYTHON", {python}); exec({loader}, -1);'


def run_script(script: Path) -> int:
    """Returns the script's exit status."""
    _check_script(script)
    if os.name != "posix":
        raise CommandError("the bridge to Scilab needs named pipes; on Windows, run it under WSL")
    program = shutil.which("scilab-cli")
    if program is None:
        raise CommandError(
            "scilab-cli is not on PATH. Install Scilab with `sudo apt install scilab-cli` (Debian, Ubuntu), "
            "or download it from https://www.scilab.org and add its bin folder to PATH"
        )
    # Paths travel in the environment, so that none of them is ever parsed as Scilab or shell code.
    environment = os.environ | {
        "QUADPROG_COMPAT_PYTHON": sys.executable,
        "QUADPROG_COMPAT_LOADER": str(_MACROS / "loader.sce"),
        "QUADPROG_COMPAT_BATCH": str(_MACROS / "batch.sce"),
        "QUADPROG_COMPAT_SCRIPT": str(script.absolute()),
    }
    command = [program, "-nb", "-nouserstartup", "-quit", "-e", 'exec(getenv("QUADPROG_COMPAT_BATCH"),-1);']
    # Scilab leaves its temporary folder behind when it is killed.
    with tempfile.TemporaryDirectory(prefix="quadprog_compat-", ignore_cleanup_errors=True) as scratch:
        return _run_to_the_end(command, environment | {"TMPDIR": scratch})


def _check_script(script: Path) -> None:
    try:
        content = script.read_bytes()
    except OSError as error:
        raise CommandError(f"cannot read {script}: {error.strerror}") from None
    if b"\0" in content:  # Scilab's parser never returns from these
        raise CommandError(f"{script} is UTF-16 or not text, which Scilab cannot read; save it as UTF-8")


def _run_to_the_end(command: list[str], environment: dict[str, str]) -> int:
    # Scilab and the server inherit this pipe's writing end, so it closes when the last of them has gone.
    watched, inherited = os.pipe()
    # In a session of its own, Scilab does not see Ctrl-C, which it would answer with a prompt.
    scilab = subprocess.Popen(
        command, env=environment, stdin=subprocess.DEVNULL, pass_fds=[inherited], start_new_session=True
    )
    os.close(inherited)
    handlers = {
        number: signal.signal(number, lambda received, _: sys.exit(128 + received))
        for number in (signal.SIGTERM, signal.SIGHUP)
    }
    try:
        status = scilab.wait()
    finally:
        if scilab.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(scilab.pid, signal.SIGKILL)
            scilab.wait()
        select.select([watched], [], [], _SERVER_EXIT_SECONDS)
        os.close(watched)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return status if status >= 0 else 128 - status


def _quoted(text: str) -> str:
    """A Scilab string literal, in which both kinds of quote are doubled."""
    return '"' + text.replace('"', '""').replace("'", "''") + '"'
