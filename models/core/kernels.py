"""Compiling with Numba, cached on disk wherever there is a place to write."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache: beside the source, or else in the user's cache folder.

    Numba renews a cached kernel only when that kernel's own file changes. After editing a
    function that a kernel in another file calls, touch that file too.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither place can be written
            return numba.njit(**options)(function)

    return compile_lazily
