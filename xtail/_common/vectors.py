"""Operations on eight numbers at once, for kernels whose loops no compiler would vectorise.

Each writes portable LLVM code, which becomes SSE, AVX or NEON. An array must be C-contiguous, and is
addressed by one flat index that nothing checks.
"""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any

from xtail._common.compiled import Callee

LANES = 8


@cache
def _vector_type() -> Callable[[Any], Any]:
    from llvmlite import ir
    from numba import extending, types

    class Vector(types.Type):
        def __init__(self, dtype: Any) -> None:
            self.dtype = dtype
            super().__init__(f"xtail_vector_{dtype}")

    @extending.register_model(Vector)
    class Model(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, vector: Vector) -> None:
            lane = manager.lookup(vector.dtype).get_value_type()
            super().__init__(manager, vector, ir.VectorType(lane, LANES))

    return Vector


class _Code:
    """LLVM's instruction builder, and a few phrases in it."""

    def __init__(self, builder: Any) -> None:
        from llvmlite import ir

        self.builder, self.ir, self.int = builder, ir, ir.IntType

    def __getattr__(self, name: str) -> Any:
        return getattr(self.builder, name)

    def vector(self, lane: Any) -> Any:
        return self.ir.VectorType(lane, LANES)

    def _address(self, array: Any, at: Any) -> Any:
        return self.bitcast(self.gep(array, [at]), self.vector(array.type.pointee).as_pointer())

    def read(self, array: Any, at: Any) -> Any:
        return self.load(self._address(array, at), align=1)

    def write(self, array: Any, at: Any, vector: Any) -> None:
        self.store(vector, self._address(array, at), align=1)

    def steps(self, at: Any, stride: Any, count: int) -> list[Any]:
        return [self.add(at, self.mul(stride, stride.type(i))) for i in range(count)]

    def mix(self, one: Any, other: Any, lanes: Sequence[int]) -> Any:
        return self.shuffle_vector(one, other, self.vector(self.int(32))(list(lanes)))

    def pick(self, comparison: str, one: Any, other: Any) -> Any:
        return self.select(self.fcmp_ordered(comparison, one, other), one, other)


class _Operation(Callee):
    """Turns an emitter into Numba's intrinsic. Arrays reach it as pointers, integers as int64."""

    def __init__(self, emit: Callable[..., Any], gives: str) -> None:
        self._emit, self._gives, self.__doc__ = emit, gives, emit.__doc__

    def _dependencies(self) -> tuple[Any, ...]:
        return self._emit, self._gives, _Operation

    def _result(self, first: Any) -> Any:
        from numba import types

        vector = _vector_type()
        return {
            "vector": vector(getattr(first, "dtype", first)),
            "flags": vector(types.boolean),
            "bits": types.uint64,
            "int": types.int64,
            "nothing": types.none,
        }[self._gives]

    def _callee(self) -> Any:
        from numba import extending, types

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def plain(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return context.make_array(kind)(context, builder, value).data
                whole = isinstance(kind, types.Integer)
                return context.cast(builder, value, kind, types.int64) if whole else value

            result = self._emit(_Code(builder), *map(plain, signature.args, values))
            return context.get_dummy_value() if result is None else result

        @wraps(self._emit)
        def define(context: Any, *kinds: Any) -> Any:
            if any(isinstance(x, types.Array) and x.layout != "C" for x in kinds):
                return None
            return self._result(kinds[0])(*kinds), generate

        return extending.intrinsic(define)


def _gives(kind: str) -> Callable[[Callable[..., Any]], Any]:
    return lambda emit: _Operation(emit, kind)


@_gives("vector")
def load(code: _Code, array: Any, at: Any) -> Any:
    return code.read(array, at)


@_gives("nothing")
def store(code: _Code, array: Any, at: Any, vector: Any) -> None:
    code.write(array, at, vector)


@_gives("vector")
def splat(code: _Code, number: Any) -> Any:
    """Repeat a float in every lane."""
    one = code.insert_element(code.vector(number.type)(None), number, code.int(32)(0))
    return code.mix(one, one, [0] * LANES)


@_gives("vector")
def times(code: _Code, one: Any, other: Any) -> Any:
    return code.fmul(one, other)


@_gives("vector")
def larger(code: _Code, new: Any, old: Any) -> Any:
    """Where `new` is NaN, `old` stays."""
    return code.pick(">", new, old)


@_gives("vector")
def smaller(code: _Code, new: Any, old: Any) -> Any:
    """Where `new` is NaN, `old` stays."""
    return code.pick("<", new, old)


@_gives("flags")
def is_valid(code: _Code, vector: Any) -> Any:
    return code.fcmp_ordered("==", vector, vector)


@_gives("flags")
def is_positive(code: _Code, vector: Any) -> Any:
    return code.fcmp_ordered(">", vector, vector.type(None))


@_gives("vector")
def counted(code: _Code, counts: Any, flags: Any) -> Any:
    """Add one to each count whose flag is set."""
    return code.add(counts, code.zext(flags, counts.type))


def _over_lanes(code: _Code, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    for step in (4, 2, 1):
        vector = join(vector, code.mix(vector, vector, [i ^ step for i in range(LANES)]))
    return vector


@_gives("vector")
def largest_of_lanes(code: _Code, vector: Any) -> Any:
    """Put the largest of all lanes in every lane. None of them may be NaN."""
    return _over_lanes(code, vector, lambda one, other: code.pick(">", one, other))


@_gives("vector")
def sum_of_lanes(code: _Code, counts: Any) -> Any:
    """Put the sum of some counts in every lane."""
    return _over_lanes(code, counts, code.add)


def _bits(code: _Code, flags: Any) -> Any:
    return code.zext(code.bitcast(flags, code.int(LANES)), code.int(64))


@_gives("bits")
def bits_above(code: _Code, vector: Any, level: Any, shift: Any) -> Any:
    """Return a bit for each lane above the level, from bit `shift` on."""
    return code.shl(_bits(code, code.fcmp_ordered(">", vector, level)), shift)


@_gives("bits")
def bits_from(code: _Code, vector: Any, level: Any, shift: Any) -> Any:
    """Return a bit for each lane at or above the level, from bit `shift` on."""
    return code.shl(_bits(code, code.fcmp_ordered(">=", vector, level)), shift)


@_gives("int")
def bit_count(code: _Code, bits: Any) -> Any:
    return code.ctpop(bits)


@_gives("bits")
def list_bits(code: _Code, bits: Any, base: Any, places: Any, at: Any) -> Any:
    """Write `base` plus the place of the four lowest bits, set or not, and return the other bits."""
    for place in code.steps(at, at.type(1), 4):
        lowest = code.add(base, code.cttz(bits, code.int(1)(0)))
        code.store(code.trunc(lowest, places.type.pointee), code.gep(places, [place]))
        bits = code.and_(bits, code.sub(bits, bits.type(1)))
    return bits


@_gives("nothing")
def prefetch(code: _Code, array: Any, at: Any) -> None:
    """Start to fetch an item from memory. It may lie outside the array."""
    address = code.bitcast(code.gep(array, [at]), code.int(8).as_pointer())
    options = [code.int(32)(x) for x in (0, 3, 1)]  # for reading, into the nearest cache, as data
    kind = code.ir.FunctionType(code.ir.VoidType(), [x.type for x in (address, *options)])
    code.call(
        code.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *options]
    )


def transposition(every: int) -> Any:
    """Return an operation that copies a square of eight rows, its columns becoming rows.

    It takes every column, or every second one.
    """

    def transpose(
        code: _Code, source: Any, at: Any, stride: Any, target: Any, to: Any, target_stride: Any
    ) -> None:
        rows = [code.read(source, x) for x in code.steps(at, stride, LANES)]
        for step in (1, 2, 4):
            low = [i - step + LANES if i & step else i for i in range(LANES)]
            high = [i + step for i in low]
            for a in (a for a in range(LANES) if not a & step):
                pair = rows[a], rows[a + step]
                rows[a], rows[a + step] = code.mix(*pair, low), code.mix(*pair, high)
        for row, place in zip(rows[::every], code.steps(to, target_stride, LANES), strict=False):
            code.write(target, place, row)

    return _Operation(transpose, "nothing")


def network(*pairs: tuple[int, int]) -> Any:
    """Return an operation that puts the larger of each pair first, among eight vectors.

    Four of them lie from `lower` on, and four from `upper`, `stride` apart.
    """

    def exchange(code: _Code, array: Any, lower: Any, upper: Any, stride: Any) -> None:
        places = code.steps(lower, stride, 4) + code.steps(upper, stride, 4)
        rows = [code.read(array, x) for x in places]
        for a, b in pairs:
            # On a tie each takes its second argument, so that neither of 0 and -0 is lost.
            rows[a], rows[b] = code.pick(">", rows[b], rows[a]), code.pick("<", rows[a], rows[b])
        for row, place in zip(rows, places, strict=True):
            code.write(array, place, row)

    return _Operation(exchange, "nothing")
