"""Plain data to msgpack and back, bit for bit.

Plain data is None, booleans, numbers, text, bytes, lists, tuples, dicts, numpy arrays, PCG64
generators, and dataclasses that `state` has registered. Whatever msgpack has no type for is
written as the list `[tag, *contents]`, whose first item is a msgpack extension.

State is a tree. Two fields that hold one array or generator come back as two copies, so nothing
that changes may be shared.

Reading builds registered classes only, checks every field against its annotation, and allocates
no more than a small multiple of the bytes that it was given.
"""

import dataclasses
import functools
import math
import types
import typing
import zlib
from collections.abc import Callable
from typing import Any, Literal, TypeVar, dataclass_transform

import msgpack
import numpy as np

from swarm.errors import CheckpointError, InputError

T = TypeVar("T")

FORMAT = 1
MAGIC = "swarm-checkpoint"

_CLASS, _TUPLE, _ARRAY, _SCALAR, _GENERATOR = range(1, 6)
_DTYPES = ("<f8", "<i8", "|b1", "|u1")

_classes: dict[str, tuple[Any, int]] = {}
_tags: dict[type[Any], msgpack.ExtType] = {}


@dataclass_transform(eq_default=False, field_specifiers=(dataclasses.field,))
def state(tag: str, *, version: int = 1, frozen: bool = False) -> Callable[[type[T]], type[T]]:
    """Make a class a dataclass that checkpoints can hold, known to them as `tag` for good.

    Loading calls the class with its stored fields, so `__post_init__` may check but not change
    them. A new field with a default needs nothing more. For any other change raise `version` and
    give the class a static `upgrade(version, fields)` that returns the next version's fields.
    Frozen classes compare by value, the others by identity.
    """

    def register(cls: type[T]) -> type[T]:
        if tag in _classes:
            raise TypeError(f"two classes have the tag {tag!r}")
        dataclasses.dataclass(cls, frozen=frozen, eq=frozen)
        _classes[tag] = cls, version
        _tags[cls] = _tag(_CLASS, f"{tag}/{version}")
        return cls

    return register


def dumps(data: object) -> bytes:
    """`data` in a frame of magic text, format version and checksum."""
    payload = msgpack.packb(data, default=_flatten, strict_types=True)
    return msgpack.packb([MAGIC, FORMAT, zlib.crc32(payload), payload])


def loads(blob: bytes, expected: type[T]) -> T:
    """The `expected` object that `dumps` wrote, or a `CheckpointError`."""
    try:
        data = unpack(_unframe(blob), list_hook=_rebuild, strict_map_key=False)
    except (ValueError, TypeError, ArithmeticError, LookupError, RecursionError) as error:
        cause = str(error) or "it is not well-formed"
        raise CheckpointError(f"the checkpoint is damaged: {cause}") from error
    if not isinstance(data, expected):
        raise CheckpointError(f"the checkpoint is damaged: it holds no {expected.__name__}")
    return data


def unpack(payload: bytes, **hooks: Any) -> Any:
    """`msgpack.unpackb`, which alone would allocate each list at whatever length it claims."""
    scout = msgpack.Unpacker(max_buffer_size=len(payload) + 1)
    scout.feed(payload)
    try:
        scout.skip()
    except msgpack.OutOfData:
        raise ValueError("it ends too early") from None
    return msgpack.unpackb(payload, **hooks)


def _unframe(blob: bytes) -> bytes:
    if not blob.startswith(msgpack.packb(MAGIC), 1):
        raise CheckpointError("this is not a Swarm checkpoint, or its first bytes are damaged")
    _, version, *rest = unpack(blob)
    if version > FORMAT:
        raise CheckpointError(
            f"the checkpoint has format {version} and this Swarm reads up to format {FORMAT}: "
            "a newer release wrote it (upgrade Swarm), or it is damaged"
        )
    checksum, payload = rest
    if version < 1 or zlib.crc32(payload) != checksum:
        raise ValueError("its checksum does not match")
    return bytes(payload)


def _tag(kind: int, text: str = "") -> msgpack.ExtType:
    return msgpack.ExtType(kind, text.encode())


def _flatten(item: Any) -> list[Any]:
    cls: Any = type(item)
    if tag := _tags.get(cls):
        return [tag, {name: getattr(item, name) for name in _field_names(cls)}]
    if cls is tuple:
        return [_tag(_TUPLE), *item]
    if isinstance(item, np.ndarray) and (dtype := item.dtype.newbyteorder("<").str) in _DTYPES:
        # BLAS rounds differently for rows and for columns, so the layout is part of the state.
        order: Literal["C", "F"] = "F" if item.flags.fnc else "C"
        data = item.astype(dtype, copy=False).tobytes(order)
        return [_tag(_ARRAY, dtype), list(item.shape), order, data]
    if isinstance(item, np.float64 | np.int64 | np.bool_):
        # These stay numpy's, because a Python float raises where a numpy float gives inf.
        return [_tag(_SCALAR, item.dtype.newbyteorder("<").str), item.item()]
    if isinstance(item, np.random.Generator):
        inner: Any = item.bit_generator.state
        words = [inner["state"][name].to_bytes(16, "little") for name in ("state", "inc")]
        return [_tag(_GENERATOR), *words, inner["has_uint32"], inner["uinteger"]]
    raise TypeError(f"{item!r} is not plain data")


def _rebuild(items: list[Any]) -> Any:
    if not items or not isinstance(items[0], msgpack.ExtType):
        return items
    (kind, text), *contents = items
    if kind == _CLASS:
        return _instance(text.decode(), *contents)
    if kind == _TUPLE:
        return tuple(contents)
    if kind == _ARRAY:
        return _array(_dtype(text), *contents)
    if kind == _SCALAR and isinstance(contents[0], int | float):
        return _dtype(text).type(contents[0])
    if kind == _GENERATOR:
        return _generator(*contents)
    raise ValueError(f"it holds an unknown kind of data ({kind})")


def _dtype(text: bytes) -> np.dtype[Any]:
    if text.decode() not in _DTYPES:
        raise ValueError("it holds an unknown type of number")
    return np.dtype(text.decode())


def _array(dtype: np.dtype[Any], shape: list[int], order: Literal["C", "F"], data: bytes) -> Any:
    plausible = len(shape) <= 4 and all(type(n) is int and 0 <= n < 2**24 for n in shape)
    if not plausible or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError("an array's shape does not match its size")
    return np.frombuffer(data, dtype).reshape(shape, order=order).astype(dtype.newbyteorder("="))


def _generator(position: bytes, stream: bytes, has_uint32: int, uinteger: int) -> Any:
    words = {"state": int.from_bytes(position, "little"), "inc": int.from_bytes(stream, "little")}
    if words["inc"] % 2 == 0:  # such a generator can repeat one number for ever
        raise ValueError("a random generator's stream is not valid")
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": words,  # type: ignore[typeddict-item]
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }
    return np.random.Generator(bits)


def _instance(text: str, fields: dict[str, Any]) -> Any:
    tag, number = text.rsplit("/", 1)
    if tag not in _classes:
        raise CheckpointError(
            f"the checkpoint holds a {tag!r}, which this Swarm does not know: upgrade Swarm"
        )
    (cls, current), stored = _classes[tag], int(number)
    if stored > current:
        raise CheckpointError(
            f"the checkpoint holds version {stored} of {tag!r} and this Swarm reads up to "
            f"version {current}: upgrade Swarm"
        )
    if stored < 1 or not isinstance(fields, dict):
        raise ValueError(f"its {tag} is not well-formed")
    for version in range(stored, current):
        fields = cls.upgrade(version, fields)
    checks = _field_checks(cls)
    for name, value in fields.items():
        if name not in checks or not checks[name](value):
            raise ValueError(f"its {tag} has a wrong field {name!r}")
    try:
        return cls(**fields)
    except InputError as error:
        raise ValueError(f"its {tag} is not valid ({error})") from error


@functools.cache
def _field_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


@functools.cache
def _field_checks(cls: Any) -> dict[str, Callable[[Any], bool]]:
    hints = typing.get_type_hints(cls)
    return {name: _check_for(hints[name]) for name in _field_names(cls)}


def _check_for(hint: Any) -> Callable[[Any], bool]:
    """A test of whether a value is of the annotated type."""
    origin, args = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        either = [_check_for(arg) for arg in args]
        return lambda value: any(check(value) for check in either)
    if origin is Literal:
        return lambda value: isinstance(value, str | int) and value in args
    if args and (origin is list or (origin is tuple and args[-1] is ...)):
        item = _check_for(args[0])
        return lambda value: type(value) is origin and all(map(item, value))
    if args and origin is tuple:
        each = [_check_for(arg) for arg in args]
        return lambda value: (
            type(value) is tuple
            and len(value) == len(each)
            and all(check(part) for check, part in zip(each, value, strict=True))
        )
    if args and origin is dict:
        key, entry = map(_check_for, args)
        return lambda value: (
            type(value) is dict and all(map(key, value)) and all(map(entry, value.values()))
        )
    if hasattr(origin, "__value__"):  # a `type` alias, as newer numpy makes NDArray
        return _check_for(origin.__value__)
    if origin is Any or isinstance(origin, TypeVar):
        return lambda value: True
    accepted = _NUMBERS.get(origin, origin)
    return lambda value: isinstance(value, accepted)


_NUMBERS: dict[Any, Any] = {
    float: (float, int, np.int64),
    int: (int, np.int64),
    bool: (bool, np.bool_),
}
