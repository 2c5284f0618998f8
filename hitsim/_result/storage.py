"""The .npz format of a result. docs/results.md describes it; every later release must read it."""

from __future__ import annotations

import json
import math
import os
import zipfile
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array
from hitsim._contract.process import Process
from hitsim._contract.samples import COLUMNS, Samples, Status
from hitsim._contract.seeds import root_sequence
from hitsim._result.atomic import replacing, suffix
from hitsim._result.csv import Tabular, write_csv
from hitsim._result.description import varying
from hitsim._result.encoding import decode, encode
from hitsim._result.memory import physical_memory

FORMAT_VERSION = 1
SUFFIXES = (".npz", ".csv")
_FIELDS: dict[str, Any] = {
    "process": Process,
    "boundary": Boundary,
    "horizon": float | np.ndarray,
    "tol": float,
    "max_steps": int,
    "strategy": str,
    "exact": bool,
}
"""The single values of a result that the header holds beside its seed, with the type of each."""

_MAPPINGS = ("strategy_options", "info", "versions")

_EXPANSION = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1040}
"""The most bytes that one byte of an archive can stand for."""


class _Unreadable(ValueError):
    """The file is not damaged, but cannot be loaded for the reason given."""


def save(result: Tabular, path: str | os.PathLike[str]) -> None:
    ending = suffix(path, SUFFIXES, "path")
    with replacing(path) as file:
        if ending == ".csv":
            write_csv([result], file)
        else:
            _write(result, file)


def _write(result: Any, file: BinaryIO) -> None:
    arrays: dict[str, Any] = {name: getattr(result, name) for name in COLUMNS}
    seed = result.seed
    header: dict[str, Any] = {
        "format": "hitsim",
        "format_version": FORMAT_VERSION,
        # As text, because most readers of JSON round a 128-bit number.
        "seed": {"int": str(seed)} if isinstance(seed, int) else {"key": str(seed.entropy)},
        **{name: encode(getattr(result, name), name, arrays) for name in _FIELDS},
    }
    if result.u_error is not None:
        header["u_error"] = float(result.u_error)
    for name in _MAPPINGS:
        items = getattr(result, name).items()
        header[name] = {key: encode(value, f"{name}.{key}", arrays) for key, value in items}
    np.savez(file, header=np.array(json.dumps(header, allow_nan=False).encode()), **arrays)


def read_fields(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of the `Result` that a file holds."""
    name = os.fspath(path)
    with open(os.path.expanduser(name), "rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(
                f"{name!r} is not a hitsim result: load reads the .npz files that Result.save writes. "
                "Read a .csv with pandas or NumPy"
            )
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, os.fstat(file.fileno()).st_size)
        except _Unreadable as error:
            raise ValueError(f"{name!r} {error}") from None
        except MemoryError:
            raise
        except Exception as error:
            # zipfile, zlib, json and NumPy each report bad bytes in several ways.
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or "it ends early"
            raise ValueError(
                f"{name!r} is damaged or cut short ({cause:.200}): copy it again, or repeat the run"
            ) from error


def _read(archive: zipfile.ZipFile, length: int) -> dict[str, Any]:
    foreign = _Unreadable("is not a hitsim result, as it has no hitsim header: read it with numpy.load")
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if "header" not in members:
        raise foreign
    _check_sizes(list(members.values()), length)
    text = _array(archive, members.pop("header"))
    if text.dtype.kind != "S" or text.ndim or not text.item().startswith(b"{"):
        raise foreign
    header = json.loads(text.item())
    if header.get("format") != "hitsim":
        raise foreign
    version = header["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > FORMAT_VERSION:
        raise _Unreadable(
            f"has format version {version}, and this release reads up to {FORMAT_VERSION}: upgrade hitsim"
        )

    arrays = {name: _array(archive, member) for name, member in members.items()}
    fields: dict[str, Any] = {name: arrays.pop(name) for name in COLUMNS}
    for name, kind in _FIELDS.items():
        fields[name] = decode(header[name], arrays)
        if not isinstance(fields[name], kind):
            raise ValueError(f"its {name} is {fields[name]!r:.60}")
    for name in _MAPPINGS:
        fields[name] = {key: decode(value, arrays) for key, value in header[name].items()}
    fields["horizon"] = np.asarray(fields["horizon"], np.float64)[()]
    fields["u_error"] = float(header["u_error"]) if "u_error" in header else None
    seed = header["seed"]
    fields["seed"] = int(seed["int"]) if "int" in seed else root_sequence(int(seed["key"]))
    _check_consistent(SimpleNamespace(**fields))
    return fields


def _check_sizes(members: list[zipfile.ZipInfo], length: int) -> None:
    """Refuse sizes that the file cannot back, before any memory is asked for."""
    if sum(member.compress_size for member in members) > length:
        raise ValueError("it declares more data than it holds")
    for member in members:
        if member.file_size > member.compress_size * _EXPANSION.get(member.compress_type, 0):
            raise ValueError(f"{member.filename} declares more data than it holds")
    if (needed := sum(member.file_size for member in members)) > physical_memory():
        raise _Unreadable(
            f"needs {needed / 1e9:.3g} GB, more than this machine has: read single arrays with numpy.load"
        )


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise _Unreadable("is not a hitsim result: it holds pickled objects, which could run code")
        # Reading to the very end is also what makes zipfile test the checksum.
        if stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
            raise ValueError(f"{member.filename} declares shape {shape}, which its size does not match")
        stream.seek(0)
        array: Array = npy.read_array(stream, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _check_consistent(result: SimpleNamespace) -> None:
    shape, model = result.times.shape, Samples.empty(0, ())
    expected = [(name, getattr(result, name), getattr(model, name).dtype) for name in COLUMNS]
    expected += [(f"info.{name}", total, model.times.dtype) for name, total in result.info.items()]
    for name, array, dtype in expected:
        in_space = name == "positions" and array.ndim == len(shape) + 1
        if array.dtype != dtype or array.shape[: array.ndim - in_space] != shape:
            raise ValueError(f"{name} is {array.dtype} of shape {array.shape}, beside times of shape {shape}")
    parameters = [*varying(result.process, "process"), *varying(result.boundary, "boundary")]
    for name, array, axes in [*parameters, ("horizon", result.horizon, 0)]:
        if np.broadcast_shapes(array.shape[: array.ndim - axes], shape) != shape:
            raise ValueError(f"{name} has shape {array.shape}, beside times of shape {shape}")
    if not min(Status) <= result.status.min(initial=0) <= result.status.max(initial=0) <= max(Status):
        raise ValueError("status holds an unknown value")
    if np.any(np.isfinite(result.times) != (result.status == Status.HIT)):
        raise ValueError("times and status disagree on which walks hit")
