"""Candidate generators, as the compiled engine would run them: python benchmarks/generators.py

Each is one that NumPy also has, so the SimPy engine can draw the same numbers without Numba.
"""

import timeit

import numpy as np
from llvmlite import ir
from numba import njit, types, uint64
from numba.extending import intrinsic

DAY = 5_000  # uniforms in a day of the L'Ecuyer–Buist centre


@intrinsic
def high_product(_, a, b):
    def generate(context, builder, signature, args):
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        return builder.trunc(builder.lshr(product, ir.Constant(wide, 64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@njit(inline="always")
def unit(word):
    return (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52


@njit
def sfc64(state, out):
    a, b, c, counter = state
    for i in range(out.size):
        word = a + b + counter
        counter += uint64(1)
        a, b = b ^ (b >> uint64(11)), c + (c << uint64(3))
        c = ((c << uint64(24)) | (c >> uint64(40))) + word
        out[i] = unit(word)


@njit
def pcg64dxsm(state, out):
    high, low, step_high, step_low = state
    multiplier = uint64(0xDA942042E4DD58B5)
    for i in range(out.size):
        word = (high ^ (high >> uint64(32))) * multiplier
        out[i] = unit((word ^ (word >> uint64(48))) * (low | uint64(1)))
        high = high * multiplier + high_product(low, multiplier) + step_high
        low = low * multiplier + step_low
        high += uint64(low < step_low)


@njit
def philox4x64(state, out):
    m0, m1 = uint64(0xD2E7470EE14C6C93), uint64(0xCA5A826395121157)
    for block in range(out.size // 4):
        a, b, c, d, k0, k1 = uint64(block), state[2], state[3], uint64(0), state[0], state[1]
        for _ in range(10):
            a, b, c, d = high_product(m1, c) ^ b ^ k0, m1 * c, high_product(m0, a) ^ d ^ k1, m0 * a
            k0 += uint64(0x9E3779B97F4A7C15)
            k1 += uint64(0xBB67AE8584CAA73B)
        for i, word in enumerate((a, b, c, d)):
            out[4 * block + i] = unit(word)


def main():
    state, out = np.arange(1, 5, dtype=np.uint64), np.empty(DAY)
    seconds = {
        fill.__name__: min(timeit.repeat(lambda fill=fill: fill(state, out), number=200, repeat=9))
        for fill in (sfc64, pcg64dxsm, philox4x64)
    }
    for name, time in seconds.items():
        print(f"{name:12} {time / 200 / DAY * 1e9:.2f} ns  {time / seconds['sfc64']:.2f}× SFC64")


if __name__ == "__main__":
    main()
