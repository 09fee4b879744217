"""The embedded server: a private PostgreSQL, started on demand.

Every process of the server inherits a lock on `server.lock`, and the kernel drops that lock when
the last of them ends, however it ends. So the lock, not a pid, says whether the data are in use.
A second lock, `control.lock`, lets one command at a time start or stop the server.
"""

import fcntl
import hashlib
import os
import shutil
import signal
import stat
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import MistieError
from ...core.progress import say
from . import loopback
from .data_folder import DataFolder
from .postmaster import Postmaster

# Not TMPDIR, which may be too long for a socket's path, or closed to the server's user.
SOCKET_PARENT = Path("/tmp")
# Replaying a full write-ahead log on a slow disk takes minutes.
PATIENCE_S = 900
ORPHAN_PATIENCE_S = 60
LOG_LIMIT_BYTES = 10_000_000


def default_home() -> Path:
    return Path(os.environ.get("MISTIE_HOME") or ".mistie").expanduser().absolute()


class Server:
    """The server whose files are in `home`. It outlives the process that starts it."""

    def __init__(self, home: Path) -> None:
        self.home = Path(home).resolve()
        self._data = DataFolder(self.home / "postgres")
        self._log = self.home / "server.log"
        self.password_file = self.home / "pgpass"

    def start(self, port: int | None = None) -> str:
        """Create and start the server as needed, and return the URL of its database.

        With `port`, it also listens there on loopback until it stops, and `password_file` holds
        the password.
        """
        with self._explained("start"):
            self._make_home()
            with self._locked("control.lock"):
                postmaster = self._await_ready()
                if port and not (postmaster and postmaster.address and postmaster.port == port):
                    loopback.check_free(port)
                    if postmaster:
                        loopback.check_idle(postmaster.url)
                        self._interrupt(postmaster)
                    postmaster = None
                if postmaster is None:
                    self._launch(port)
                    postmaster = self._await_ready()
                if postmaster is None:
                    raise self._failure("stopped while starting")
                if port:
                    self._ignore(self.password_file.name)
                    with self._opened(self.password_file.name) as file:
                        loopback.set_password(postmaster.url, port, file)
                return postmaster.url

    def stop(self) -> bool:
        """Stop the server, rolling back open transactions. False if it was not running."""
        with self._explained("stop"):
            if not (self.home / "server.lock").exists():
                return False
            with self._locked("control.lock"):
                was_running = self._in_use()
                for postmaster in self._while_in_use("stop"):
                    self._interrupt(postmaster)
                    if self._is_private(postmaster.socket_folder):
                        shutil.rmtree(postmaster.socket_folder, ignore_errors=True)
                return was_running

    def running(self) -> bool:
        with self._explained("check"):
            return self._in_use() and self._postmaster() is not None

    def listens_in(self, socket_folder: str) -> bool:
        """Whether a connection through that folder reaches this server."""
        with suppress(OSError):
            if postmaster := self._postmaster():
                return postmaster.socket_folder == Path(socket_folder)
        return False

    def _make_home(self) -> None:
        self.home.mkdir(parents=True, exist_ok=True)
        # In a folder that holds the user's own files too, hide only the server's.
        ours = ("postgres", "postgres.incomplete", "server.lock", "control.lock", "server.log")
        names = (*ours, "server.log.old", ".gitignore")
        if not (ignore := self.home / ".gitignore").exists():
            ignore.write_text("".join(f"/{name}\n" for name in names))

    def _ignore(self, name: str) -> None:
        ignore = self.home / ".gitignore"
        if f"/{name}" not in (lines := ignore.read_text().splitlines()):
            ignore.write_text("\n".join([*lines, f"/{name}", ""]))

    def _await_ready(self) -> Postmaster | None:
        """The server once it takes connections, or None once nothing is using the data."""
        for postmaster in self._while_in_use("start"):
            if not (self._is_private(postmaster.socket_folder) and postmaster.socket.exists()):
                # A cleaner of temporary files took the socket. Only a restart makes another.
                self._interrupt(postmaster)
            elif postmaster.answers():
                return postmaster
        return None

    def _while_in_use(self, goal: str) -> Iterator[Postmaster]:
        """Poll until no process uses the data, yielding the server whenever there is one."""
        began = last_seen = last_said = time.monotonic()
        while self._in_use():
            if postmaster := self._postmaster():
                yield postmaster
                last_seen = time.monotonic()
            now = time.monotonic()
            if now - last_seen > ORPHAN_PATIENCE_S:
                raise MistieError(
                    f"The database in {self.home} is held by processes that mistie cannot reach: "
                    "a server on another machine or container, or queries left by a killed "
                    f"server. `fuser -v` on {self.home / 'server.lock'} lists the local ones."
                )
            if now - began > PATIENCE_S:
                raise self._failure(f"did not {goal} in {PATIENCE_S} s")
            if now - last_said > 10:
                say(f"Waiting for the database server to {goal} ({now - began:.0f} s)")
                last_said = now
            time.sleep(0.02 if now - began < 2 else 0.25)

    def _interrupt(self, postmaster: Postmaster) -> None:
        """Ask for a fast, clean shutdown, and wait for it."""
        with suppress(ProcessLookupError):
            os.kill(postmaster.pid, signal.SIGINT)
        for _ in self._while_in_use("stop"):
            pass

    def _launch(self, port: int | None) -> None:
        data = self._data.folder
        self._data.owner()
        if (other := Postmaster.read(data)) and other.belongs_to(data) and other.answers():
            raise MistieError(
                f"A server that mistie does not control (pid {other.pid}) is using {data}. "
                "Stop it first, or reach it with --db URL."
            )
        if self._log.exists() and self._log.stat().st_size > LOG_LIMIT_BYTES:
            self._log.replace(self.home / "server.log.old")
        with self._opened("server.lock") as lock, self._opened("server.log") as log:
            fcntl.flock(lock, fcntl.LOCK_EX)
            binaries = self._data.prepare(lock, log)
            # PostgreSQL would take any process that has the old pid for a live server.
            (data / "postmaster.pid").unlink(missing_ok=True)
            folder = self._make_socket_folder(os.fstat(lock).st_ino)
            listening = f"listen_addresses={loopback.ADDRESS if port else ''}"
            options = ["-k", str(folder), "-p", str(port or 5432), "-c", listening]
            if port:
                loopback.admit(data / "pg_hba.conf")
            if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").total < 2**30:
                # A container's 64 MB there is too little for a parallel hash join.
                options += ["-c", "dynamic_shared_memory_type=sysv"]
            # The shell exits at once, so the server is no child of this process.
            detached = ["/bin/sh", "-c", '"$@" &', "sh", str(binaries / "postgres")]
            self._data.run([*detached, *options], lock, log)

    def _make_socket_folder(self, lock_inode: int) -> Path:
        # The name lasts across restarts, so saved connections keep working. The inode tells this
        # home from a deleted one at the same path, whose server may linger for a minute.
        digest = hashlib.sha256(os.fsencode(f"{self.home}:{lock_inode}")).hexdigest()
        folder = SOCKET_PARENT / f"mistie-{digest[:12]}"
        if self._is_private(folder):
            shutil.rmtree(folder)
        try:
            folder.mkdir(mode=0o700)
        except FileExistsError:
            folder = Path(tempfile.mkdtemp(prefix="mistie-", dir=SOCKET_PARENT))
        os.chown(folder, *self._data.owner())
        return folder

    def _is_private(self, folder: Path) -> bool:
        try:
            status = folder.lstat()
        except FileNotFoundError:
            return False
        closed = stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
        return closed and status.st_uid == self._data.owner()[0]

    def _postmaster(self) -> Postmaster | None:
        postmaster = Postmaster.read(self._data.folder)
        return postmaster if postmaster and postmaster.alive() else None

    def _in_use(self) -> bool:
        try:
            with (self.home / "server.lock").open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except (FileNotFoundError, NotADirectoryError):
            pass
        return False

    @contextmanager
    def _opened(self, name: str) -> Iterator[int]:
        flags = os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW
        descriptor = os.open(self.home / name, flags, 0o600)
        try:
            if os.geteuid() == 0:
                # One command under sudo must not lock the home's owner out.
                status = self.home.stat()
                os.fchown(descriptor, status.st_uid, status.st_gid)
            yield descriptor
        finally:
            os.close(descriptor)

    @contextmanager
    def _locked(self, name: str) -> Iterator[None]:
        with self._opened(name) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            try:
                yield
            finally:
                fcntl.flock(descriptor, fcntl.LOCK_UN)

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except subprocess.CalledProcessError as error:
            raise self._failure("could not be created") from error
        except OSError as error:
            raise MistieError(
                f"Cannot {action} the database server in {self.home}: {error}. "
                "MISTIE_HOME must name a folder that this user owns and can write to."
            ) from error

    def _failure(self, what: str) -> MistieError:
        ending = "\n  ".join(self._log.read_text(errors="replace").strip().splitlines()[-8:])
        return MistieError(f"The database server {what}. The end of {self._log}:\n  {ending}")
