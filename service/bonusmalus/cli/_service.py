"""`bonusmalus serve` and `bonusmalus openapi`."""

import argparse
import json
import os
import signal
import sys
import tempfile
from typing import Any

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def add_commands(commands: Any) -> None:
    serve = commands.add_parser(
        "serve", help="run the service", description="Run the service. Flags override BONUSMALUS_* variables."
    )
    serve.add_argument("--host", help="address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", type=int, help="port to listen on (default: 8000)")
    serve.add_argument("--workers", type=int, help="server processes (default: 1)")
    serve.set_defaults(run=_serve)
    commands.add_parser("openapi", help="print the OpenAPI document").set_defaults(run=_openapi)


def _serve(options: argparse.Namespace) -> int:
    # Before NumPy loads. The matrices are small, so threads would only fight the other workers for cores.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))

    import uvicorn
    from pydantic import ValidationError

    from bonusmalus.api._serving import logs
    from bonusmalus.api.settings import Settings

    flags = {name: value for name in ("host", "port", "workers") if (value := getattr(options, name)) is not None}
    # Through the environment, because each worker reads its own settings.
    os.environ.update({f"BONUSMALUS_{name.upper()}": str(value) for name, value in flags.items()})
    try:
        settings = Settings()
    except ValidationError as invalid:
        for error in invalid.errors():
            name = str(error["loc"][0])
            source = f"--{name}" if name in flags else f"BONUSMALUS_{name.upper()}"
            print(f"bonusmalus: {source}: {error['msg']}", file=sys.stderr)
        return 2

    # uvicorn raises the signal again once it has drained; leave in a way that removes the folder.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with tempfile.TemporaryDirectory(prefix="bonusmalus-") as scratch:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        if settings.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = tempfile.mkdtemp(prefix="metrics-")
        uvicorn.run(
            "bonusmalus.api.app:create_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            ws="none",
            log_config=logs.CONFIG,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            # Longer than gateways keep idle connections, so that they never reuse one as it closes.
            timeout_keep_alive=75,
            timeout_worker_healthcheck=30,
            timeout_graceful_shutdown=round(settings.queue_wait_seconds + 2 * settings.deadline_seconds + 5),
        )
    return 0


def _openapi(_: argparse.Namespace) -> int:
    from bonusmalus.api._route import routes
    from bonusmalus.api._serving.openapi import document

    text = json.dumps(document(routes().values()), indent=2, ensure_ascii=False)
    sys.stdout.buffer.write(f"{text}\n".encode())
    return 0
