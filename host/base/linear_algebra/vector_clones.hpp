#pragma once

// Compiles a function, with all that it calls, for each width of vectors, of which the processor's own is then used.
// No copy fuses a multiply-add unless it is told to, so that all give the same bits.
#if defined(__x86_64__) && defined(NDEBUG) && __GNUC__ >= 12 && !defined(__SANITIZE_ADDRESS__)
#define LYAPSIM_VECTOR_CLONES [[gnu::target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), gnu::flatten]]
#else
#define LYAPSIM_VECTOR_CLONES
#endif
