#pragma once

// Compiles a function, with all that it calls, for each width of vectors, of which the processor's own is then used.
// No copy fuses a multiply-add, so that all give the same bits.
#if defined(__x86_64__) && defined(NDEBUG) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define LYAPSIM_VECTOR_CLONES [[gnu::target_clones("avx512f", "avx2", "default"), gnu::flatten]]
#else
#define LYAPSIM_VECTOR_CLONES
#endif
