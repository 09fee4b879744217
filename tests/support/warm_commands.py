"""A `mistie` that starts at once, because it is forked from a process that has its libraries.

Importing them is most of what a small command costs. mistie's own modules are still imported
afresh, and the command has its own process, folder, environment, streams and exit status.

Run with `serve SOCKET`, this file is that process. With `ask SOCKET ARGUMENTS`, it is a command.
"""

import json
import os
import socket
import sys

LIBRARIES = """
    matplotlib.figure matplotlib.backends.backend_agg netCDF4 numba pandas psycopg pyarrow.compute
    pyarrow.csv pydantic pyproj rasterio scipy.fft scipy.interpolate scipy.ndimage scipy.optimize
    scipy.signal scipy.sparse.linalg scipy.spatial scipy.stats shapely typer xarray
"""


def ask(address, *arguments):
    with socket.socket(socket.AF_UNIX) as line:
        line.connect(address)
        socket.send_fds(line, [b"."], [0, 1, 2])
        line.sendall(json.dumps([os.getcwd(), dict(os.environ), arguments]).encode() + b"\n")  # noqa: PTH109
        sys.exit(int(line.recv(8) or 99))


def serve(address):
    """Ends when its standard input is closed."""
    import gc
    import select
    import signal
    from importlib import import_module

    listener = socket.create_server(address, family=socket.AF_UNIX)
    print("listening", flush=True)
    for name in LIBRARIES.split():
        import_module(name)
    sys.modules["numba"].njit(lambda: 0)()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as line:
            if not os.fork():
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                line.sendall(b"%d" % _command(line))
                os._exit(0)


def _command(line):
    import atexit
    import traceback

    for number, stream in enumerate(socket.recv_fds(line, 1, 3)[1]):
        os.dup2(stream, number)
    folder, environment, arguments = json.loads(line.makefile().readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["mistie", *arguments]
    try:
        from mistie.cli.main import main

        main()
        return 0
    except SystemExit as stop:
        return stop.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()


if __name__ == "__main__":
    {"ask": ask, "serve": serve}[sys.argv[1]](*sys.argv[2:])
