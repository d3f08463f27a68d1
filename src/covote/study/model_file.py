"""A model on disk: one safetensors file of arrays, with JSON in its header. It holds no code."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from covote.arrays import Array
from covote.errors import InputError

# Format 2 adds the answer to the calibration, and the filters' phase to the recipe. Format 3 adds
# the evidence model and further cues. Format 4 adds the range of the training signals.
FORMAT = 4
_MARK = b'"covote-model"'
_LONGEST_HEADER = 2**26  # bytes


def _checksum(text: str, arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(text.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {list(array.shape)}".encode() + array.tobytes())
    return digest.hexdigest()


def check_target(path: Path) -> None:
    """Refuse to replace anything but a model, before the training and not after."""
    if path.is_dir():
        raise InputError(f"{path} is a folder.", "Name a file, such as model.covote.")
    if path.exists():
        with path.open("rb") as file:
            header_bytes = int.from_bytes(file.read(8), "little")
            header = file.read(min(header_bytes, _LONGEST_HEADER))
        if _MARK not in header:
            raise InputError(f"{path} exists and is no covote model.", "Choose another name.")


def write_model(path: Path, described: dict[str, Any], arrays: dict[str, Array]) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    text = json.dumps(described)
    header = {"covote-model": str(FORMAT), "json": text, "sha256": _checksum(text, arrays)}
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        check_target(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(safetensors.numpy.save(arrays, header))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write the model to {path}: {error.strerror}.") from error


def read_model(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    if not path.is_file():
        raise InputError(f"There is no model file {path}.", "`covote train` writes one.")
    try:
        with safetensors.safe_open(path, framework="np") as file:
            header = file.metadata() or {}
            if (version := int(header["covote-model"])) > FORMAT:
                raise InputError(
                    f"{path} has model format {version}, newer than the {FORMAT} that this "
                    "covote reads.",
                    "Update covote.",
                )
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if version >= 1 and header["sha256"] == _checksum(header["json"], arrays):
            return json.loads(header["json"]), arrays
    except InputError:
        raise
    except (safetensors.SafetensorError, OSError, KeyError, ValueError, TypeError):
        pass
    raise damaged(path)


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, or is no covote model.", "Copy it again, or train again."
    )
