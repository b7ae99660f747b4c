"""Run a validation from a Prefect project that has a `flows` package of its own, which hides Knockout's."""

import json
import os
import subprocess
import sys
from pathlib import Path

from prefect import flow

KNOCKOUT = Path(sys.executable).with_name("knockout")  # or the command in an environment of its own


@flow
def validate_book(study: str, out: str) -> str:
    """Fails unless the run passes. With PREFECT_API_URL set, the run is a flow run on the same API."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([KNOCKOUT, "run", study, "--out", out], env=environment, check=True)
    return str(json.loads(Path(out, "manifest.json").read_text())["verdict"])
