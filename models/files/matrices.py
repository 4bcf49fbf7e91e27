"""Dense and sparse matrices, in the files of NumPy, SciPy, MATLAB and Matrix Market.

Nothing is unpickled.
"""

import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eilab.models.core.errors import InputError, suggest
from eilab.models.files.attachments import Attachment
from eilab.models.files.graphs import MOST_LINKS, MOST_NEURONS, Graph, check_limit, make_table
from eilab.models.files.labels import Labels

WRITTEN_ENDINGS = (".npy", ".npz", ".mat")
ENDINGS = (*WRITTEN_ENDINGS, ".mtx")
_LARGEST_UNPACKED = 4_000_000_000
_NOT_NUMBERS = ("cell", "struct", "char", "object", "function", "opaque", "unknown")
_DAMAGE = (ValueError, OSError, EOFError, KeyError, TypeError, IndexError, OverflowError)


class _Fault(Exception):
    pass


def read_matrix(file: Attachment, rows_are_sources: bool, variable: str | None) -> Graph:
    """The graph with a link for each nonzero entry. A matrix of booleans gives no weights."""
    from scipy import sparse
    from scipy.io.matlab import MatReadError

    try:
        matrix = _load(file, variable)
        shape = matrix.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise _Fault(f"the array has the shape {shape}, and a wiring's matrix is square.")
        if matrix.dtype.kind not in "biuf":
            raise _Fault(f"the matrix holds {matrix.dtype}, and not real numbers.")
        _check_size(shape)
        if sparse.issparse(matrix):
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            matrix = matrix.tocsr()  # which adds up repeated entries
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            matrix = matrix.tocoo()
            rows, columns, values = matrix.row, matrix.col, matrix.data
        else:
            check_limit(file.path, int(np.count_nonzero(matrix)), MOST_LINKS, "links")
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns]
    except InputError:
        raise
    except _Fault as error:
        raise InputError(f"{file.path}: {error}") from None
    except (*_DAMAGE, MemoryError, MatReadError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise InputError(
                f"{file.path} holds no plain array, and eilab unpickles nothing. Save a dense "
                "matrix with numpy.save, or a sparse one with scipy.sparse.save_npz."
            ) from None
        raise InputError(f"{file.path} is damaged, or no {file.ending} file: {error}") from None
    if len(odd := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"{file.path}: the entry [{rows[odd[0]]}, {columns[odd[0]]}], counting from 0, is "
            f"{values[odd[0]]}. Write 0 where there is no link."
        )
    everyone, ends = np.arange(shape[0]), (rows, columns) if rows_are_sources else (columns, rows)
    labels = {"source": Labels(everyone, ends[0]), "target": Labels(everyone, ends[1])}
    numbers = {} if values.dtype.kind == "b" else {"weight": values.astype(float)}
    lines = np.zeros(len(values), np.int32)
    return Graph(make_table(file.path, lines, numbers, labels), size=shape[0])


def _check_size(shape: Sequence[int]) -> None:
    if max(shape) > MOST_NEURONS:
        raise _Fault(f"the matrix has {max(shape):,} neurons, and the limit is {MOST_NEURONS:,}.")


def _load(file: Attachment, variable: str | None) -> Any:
    stream = io.BytesIO(file.content)
    if file.ending == ".mat":
        in_hdf5 = b"\x89HDF" in (file.content[:4], file.content[512:516])
        return (_load_hdf5 if in_hdf5 else _load_mat)(stream, variable)
    is_market = file.ending == ".mtx"
    loaded = _load_market(file.content) if is_market else np.load(stream, allow_pickle=False)
    if isinstance(loaded, np.lib.npyio.NpzFile):
        _check_unpacked(sum(entry.file_size for entry in loaded.zip.infolist()))
        if not {"format", "shape", "data"} <= set(loaded):
            return loaded[_choose({name: loaded[name].shape for name in loaded}, variable)]
        from scipy.sparse import load_npz

        _check_size(loaded["shape"].tolist())
        loaded = load_npz(io.BytesIO(file.content))
    if variable is not None:
        raise _Fault("this holds one matrix without a name. Leave network.variable out.")
    return loaded


def _load_market(content: bytes) -> Any:
    from scipy.io import mminfo, mmread

    rows, columns, entries, _, field, _ = mminfo(io.BytesIO(content))
    _check_size((rows, columns))
    if entries > len(content):
        raise _Fault(f"it is too short for the {entries:,} entries that it announces.")
    matrix = mmread(io.BytesIO(content))
    return matrix.astype(bool) if field == "pattern" else matrix


def _check_unpacked(size: float) -> None:
    if size > _LARGEST_UNPACKED:
        raise _Fault(f"this unpacks to over {_LARGEST_UNPACKED / 1e9:g} GB. Save a sparse matrix.")


def _choose(shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    if not shapes:
        raise _Fault("this holds no array of numbers, outside any struct or cell.")
    if variable is not None:
        if variable not in shapes:
            raise _Fault(f"there is no array {variable!r}. {suggest(variable, shapes)}")
        return variable
    square = [name for name, size in shapes.items() if len(size) == 2 and size[0] == size[1] > 1]
    if len(square or shapes) > 1:
        raise _Fault(f"this holds {', '.join(square or shapes)}. Name one in network.variable.")
    return next(iter(square or shapes))


def _load_mat(stream: io.BytesIO, variable: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    known = {name: (size, kind) for name, size, kind in whosmat(stream) if kind not in _NOT_NUMBERS}
    name = _choose({name: size for name, (size, _) in known.items()}, variable)
    size, kind = known[name]
    _check_size(size)
    if kind not in ("sparse", "logical"):
        _check_unpacked(8 * np.prod(size, dtype=float))
    matrix = loadmat(stream, variable_names=[name])[name]
    return matrix.astype(bool) if kind == "logical" else matrix


def _load_hdf5(stream: io.BytesIO, variable: str | None) -> Any:
    """The matrix in a MATLAB -v7.3 file, which is HDF5 and stores dense arrays transposed."""
    import h5py
    from scipy.sparse import csc_array

    with h5py.File(stream, "r") as file:
        shapes, kinds = {}, {}
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            entry = file[name]
            kinds[name] = np.bytes_(entry.attrs.get("MATLAB_class", b"unknown")).decode()
            if "MATLAB_sparse" in entry.attrs:
                shapes[name] = int(entry.attrs["MATLAB_sparse"]), len(entry["jc"]) - 1
            elif isinstance(entry, h5py.Dataset) and kinds[name] not in _NOT_NUMBERS:
                shapes[name] = entry.shape[::-1]
        name = _choose(shapes, variable)
        _check_size(shapes[name])
        entry = file[name]
        if isinstance(entry, h5py.Dataset):
            _check_unpacked(entry.nbytes)
            matrix = entry[()].T
        else:
            _check_unpacked(sum(each.nbytes for each in entry.values()))
            held = {key: entry[key][()] for key in entry}  # without links it has only jc
            indices = [np.asarray(held.get(key, []), np.int64) for key in ("ir", "jc")]
            matrix = csc_array((held.get("data", []), *indices), shapes[name])
    return matrix.astype(bool) if kinds[name] == "logical" else matrix


def matrix_bytes(matrix: Any) -> bytes:
    """A .npz file of a dense or sparse matrix; the same matrix always gives the same bytes."""
    from scipy import sparse

    if sparse.issparse(matrix):
        rows = matrix.tocsr()
        arrays = {key: getattr(rows, key) for key in ("shape", "data", "indices", "indptr")}
        arrays["format"] = b"csr"
    else:
        arrays = {"matrix": np.ma.filled(matrix, 0)}
    return archive_bytes(arrays)


def archive_bytes(arrays: dict[str, Any]) -> bytes:
    """A .npz file of arrays by name, which holds no date."""
    image = io.BytesIO()
    with zipfile.ZipFile(image, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                np.save(entry, np.asarray(array), allow_pickle=False)
    return image.getvalue()
