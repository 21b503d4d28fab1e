"""Compiles a `Native` function to a module that needs nothing of Numba's."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import cgutils, types
from numba.extending import intrinsic, register_jitable
from numba.np.arrayobj import populate_array

_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # nothing allocates, so nothing needs its references counted
    "forceinline": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_registered: set[Callable[..., Any]] = set()


def build(
    function: Callable[..., int], helpers: list[Callable[..., Any]], arguments: tuple[Any, ...]
) -> tuple[Any, Any]:
    """Numba's C callback, which takes the packed arguments, and its module with that as `entry`.

    The module is None if it calls into Numba or Python, and so cannot be loaded alone.
    """
    for each in {function, *helpers} - _registered:
        register_jitable(**_OPTIONS)(each)
        _registered.add(each)
    unpacked = _unpacker(types.Tuple([_type_of(argument) for argument in arguments]))
    compiler: Any = numba.cfunc("int64(CPointer(int64))", **_OPTIONS)
    callback = compiler(lambda words: function(*unpacked(words)))
    module = llvm.parse_assembly(callback.inspect_llvm())
    module.get_function(callback.native_name).name = "entry"
    needed = {each.name for each in module.functions if each.is_declaration} - {"sqrt"}
    return callback, module if all(name.startswith("llvm.") for name in needed) else None


def _type_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in value], type(value))
    if getattr(value, "ndim", 0):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
    return types.float64 if isinstance(value, float) else types.int64


def _unpacker(whole: Any) -> Any:
    """Reads back what `Native.bound` packs: a word a number; an array's address, then its shape."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        places = (cgutils.gep(builder, given[0], place) for place in range(1 << 16))

        def read(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [read(part) for part in kind])
            word = builder.load(next(places))
            if not isinstance(kind, types.Array):
                return builder.bitcast(word, context.get_value_type(kind))
            shape = [builder.load(next(places)) for _ in range(kind.ndim)]
            strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(kind)(context, builder)
            data = builder.inttoptr(word, array.data.type)
            populate_array(array, data, shape, strides, strides[-1], None)
            return array._getvalue()

        return read(whole)

    return intrinsic(lambda typing, words: (whole(words), generate))
