//! SIMD kernels for particle-mesh Ewald, without std or an allocator.

#![no_std]
