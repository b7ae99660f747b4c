"""`knockout init`: a study, a book and a market file to start from."""

import shutil
from pathlib import Path

from grids.errors import InputError
from grids.study import SHIPPED


def write_starter(folder: Path) -> list[Path]:
    """Overwrites nothing."""
    targets = {source: folder / source.name for source in sorted((SHIPPED / "starter").iterdir())}
    if taken := [str(target) for target in targets.values() if target.exists() or target.is_symlink()]:
        raise InputError(f"{', '.join(taken)}: already there, so nothing was written; give another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return [Path(shutil.copyfile(source, target)) for source, target in targets.items()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); give another folder") from None
