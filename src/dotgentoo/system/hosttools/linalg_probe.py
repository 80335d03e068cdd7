"""A script that loads shared libraries in order, and describes the last one as JSON.

It has a process of its own, because a library may crash, and cannot be unloaded.
"""

import ctypes
import json
import sys

#: A library that has one of these, itself or through one that it needs, is that implementation.
_MARKS = {
    "openblas_get_config": "OpenBLAS",
    "bli_info_get_version_str": "BLIS",
    "flexiblas_get_version": "FlexiBLAS",
    "MKL_Get_Version": "Intel MKL",
    "ATL_buildinfo": "ATLAS",
}
_INTERFACES = {
    "blas": ("ddot_", "dgemm_", "zgemm_"),
    "cblas": ("cblas_ddot", "cblas_dgemm", "cblas_zgemm"),
    "lapack": ("ilaver_", "dgesv_", "zheev_"),
    "lapacke": ("LAPACKE_dgesv", "LAPACKE_zheev"),
}


def _has_32_bit_integers(library: ctypes.CDLL) -> bool:
    """Read with 64 bits, this length is negative, and the product is then 0."""
    length, step = (ctypes.c_int32 * 2)(2, -1), (ctypes.c_int32 * 2)(1, 0)
    vector = (ctypes.c_double * 2)(3, 4)
    library.ddot_.restype = ctypes.c_double
    return bool(library.ddot_(length, vector, step, vector, step) == 25)


def _lapack_version(library: ctypes.CDLL) -> str:
    parts = [(ctypes.c_int32 * 2)() for _ in range(3)]
    library.ilaver_(*parts)
    return ".".join(str(part[0]) for part in parts)


def _openblas_config(library: ctypes.CDLL) -> str:
    library.openblas_get_config.restype = ctypes.c_char_p
    return str(library.openblas_get_config().decode())


def _describe(paths: list[str]) -> dict[str, object]:
    try:
        *_, library = map(ctypes.CDLL, paths)
    except OSError as error:
        return {"fault": f"cannot be loaded: {error}"}
    has = [
        name for name, symbols in _INTERFACES.items() if all(hasattr(library, s) for s in symbols)
    ]
    if "blas" in has and not _has_32_bit_integers(library):
        return {"fault": "does not compute with the 32-bit integers that packages pass to it"}
    maker = next((name for symbol, name in _MARKS.items() if hasattr(library, symbol)), None)
    return {
        "interfaces": has,
        "maker": maker,
        "lapack_version": _lapack_version(library) if "lapack" in has else "",
        "config": _openblas_config(library) if maker == "OpenBLAS" else "",
    }


if __name__ == "__main__":
    json.dump(_describe(sys.argv[1:]), sys.stdout)
